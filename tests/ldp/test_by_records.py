import numpy as np
import pytest

from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols.method import Method
from ldp.simulation import run_protocol
from ldp.users import Users

USERS = [Users.from_lists([[0]] * 20_000 + [[1, 1, 1, 2]] * 10_000 + [[3] * 100] * 2000)]
# Under a cap of 10: 20,000, 30,000, 10,000 and 20,000 records.
CAPPED = np.array([0.25, 0.375, 0.125, 0.25, 0])


def estimate_of(protocol, cap=10, seed=1, **options):
    method = Method(protocol, weight="records", max_records=cap, **options)
    return run_protocol(method, USERS, 5, 3.0, SeededRandom(seed))


def holds(estimate, truth):
    """Luck fails it less than once in 2,000 seeds."""
    low, high = estimate.interval(0.9999)
    return np.all((low <= truth) & (truth <= high))


@pytest.mark.parametrize("protocol", ["one-record", "auto", "projection", "set"])
def test_it_estimates_the_shares_of_capped_records(protocol):
    estimate = estimate_of(protocol)
    assert holds(estimate, CAPPED)
    assert not holds(estimate, np.array([0.625, 0.234, 0.078, 0.063, 0])), "the mean user's shares"
    assert estimate.parameters["mean_records"] == pytest.approx(2.5, rel=0.15)


def test_a_release_by_records_serves_as_a_prior():
    assert holds(estimate_of("auto", seed=2, prior=estimate_of("auto")), CAPPED)


def test_a_cap_far_too_high_gives_a_warning_and_wide_intervals():
    estimate = estimate_of("one-record", cap=10**6)
    assert "lower the cap" in estimate.warnings[0]
    assert holds(estimate, np.array([2, 3, 1, 20, 0]) / 26)
