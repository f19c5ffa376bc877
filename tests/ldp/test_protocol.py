import numpy as np
import pytest

from ldp.errors import InputError
from ldp.estimate import Estimate
from ldp.protocols.method import Method, Setting


def prior(**parameters):
    return Estimate.from_raw(np.full(4, 0.25), np.full(4, 0.01), parameters=parameters)


def test_the_default_is_auto_and_a_prior_leaves_it_one_round():
    assert (Method().protocol, Method().most_rounds, Method(prior=prior()).most_rounds) == ("auto", 3, 1)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"protocol": "best"}, "one-record"),
        ({"assume_iid": True}, "`records_per_user`"),
        ({"weight": "records"}, "`max_records`"),
        ({"max_records": 5}, "`weight='records'`"),
        ({"weight": "records", "max_records": 2**40}, "at most"),
        ({"weight": "records", "max_records": 5, "assume_iid": True, "records_per_user": 5}, "`weight="),
        ({"protocol": "one-record", "prior": prior()}, "`prior`"),
        ({"prior": prior(max_records=7)}, "`max_records=7`"),
        ({"prior": prior(), "weight": "records", "max_records": 7}, "`weight='users'`"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, named):
    with pytest.raises(InputError, match=named):
        Method(**options)


def test_a_prior_over_another_domain_is_refused():
    with pytest.raises(InputError, match="same domain"):
        Method(prior=prior()).start(Setting(5, 1000, 1.0))


@pytest.mark.parametrize("survey", ["text", {"distances": [[1, 2]]}, {"distances": [[-1, 0, 0.1, 0]]}])
def test_a_prior_with_a_damaged_survey_is_refused(survey):
    with pytest.raises(InputError, match="damaged"):
        Method(prior=prior(survey=survey)).start(Setting(4, 1000, 1.0))
