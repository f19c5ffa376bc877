import numpy as np
import pytest

from ldp.mechanisms.randomness import SeededRandom
from ldp.mechanisms.survey import Survey
from ldp.protocols.auto.user_sizes import SIZES, SizeDistribution, SurveyAnswers
from ldp.users import Users

LIMITS = np.array([0.05, 0.1, 0.2, 0.4])


def bulk(median, far=0.0):
    masses = np.exp(-((np.log(SIZES / median) / 0.25) ** 2) / 2)
    return SizeDistribution(np.append(SIZES, 1.0), np.append((1 - far) * masses / masses.sum(), far))


def answers_of(spread, error):
    return SurveyAnswers(LIMITS, spread.rates(LIMITS), np.full(4, error), np.zeros(4))


@pytest.mark.parametrize(("of_one_record", "rates"), [(False, [0.75, 0.625]), (True, [0, 0])])
def test_a_survey_measures_its_rates(of_one_record, rates):
    """Within four standard errors: luck fails it once in 8,000 seeds."""
    survey = Survey(3, 1.0, (0.25, 0.5), of_one_record=of_one_record)
    users = Users.from_lists([[0, 0, 0, 1]] * 40_000)
    answers = SurveyAnswers.of(survey, survey.tally(survey.privatize(users, SeededRandom(1))))
    assert np.all(np.abs(answers.rates - rates) < 4 * answers.errors)
    assert answers.errors.max() < 0.01


@pytest.mark.parametrize("far", [0.0, 0.05])
def test_the_fit_gives_the_loss_between_the_limits_asked_and_errs_upward(far):
    truth = bulk(0.12, far)
    fitted = SizeDistribution.fit(answers_of(truth, 0.005))
    for limit in 0.08, 0.15, 0.3:
        assert 0.8 * truth.loss(limit) < fitted.loss(limit) < 1.5 * truth.loss(limit) + 0.003


def test_vague_answers_leave_more_room_for_users_far_away():
    vague, sharp = (SizeDistribution.fit(answers_of(bulk(0.1), error)).loss(0.3) for error in (0.1, 0.002))
    assert vague > 10 * sharp


def test_a_better_centre_shortens_the_distances():
    answers = answers_of(bulk(0.2), 0.01)
    assert SizeDistribution.fit(answers.recentred(0.02)).quantile(0.5) == pytest.approx(0.15, rel=0.1)
