import numpy as np
import pytest

from benchmarks.parties import collect_apart, estimate_together, protocol_flags, write_population

pytestmark = pytest.mark.slow

USERS, CATEGORIES = 10_000, 60


def mean_square_error_in_standard_errors(release, truth):
    return np.mean(((release.estimate.raw - truth) / release.estimate.standard_error) ** 2)


@pytest.mark.parametrize(("protocol", "rounds"), [("one-record", 1), ("als", 2)])
def test_parties_in_separate_processes_are_as_accurate_as_one_job(protocol, rounds, tmp_path):
    """Both state the same standard errors, and the errors are that size.

    The mean of 60 squared normal errors exceeds 1.9 for one seed in 30,000.
    """
    truth, flags = write_population(tmp_path, USERS, CATEGORIES, seed=1), protocol_flags(protocol, 2)
    apart, rounds_run = collect_apart(tmp_path, flags, USERS, seed=1)
    together = estimate_together(tmp_path, flags, seed=1)
    assert (rounds_run, apart.guarantee.users, apart.guarantee.shuffled) == (rounds, USERS, True)
    stated = apart.estimate.standard_error.mean()
    assert stated == pytest.approx(together.estimate.standard_error.mean(), rel=0.1)
    assert mean_square_error_in_standard_errors(apart, truth) < 1.9
    assert mean_square_error_in_standard_errors(apart, truth[::-1]) > 1.9  # muddled items would show
