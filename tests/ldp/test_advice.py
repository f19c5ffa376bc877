import numpy as np
import pytest

from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols.method import Method
from ldp.simulation import iid_users, run_protocol, total_variation
from ldp.simulation.advice import Scenario

SCENARIO = Scenario(items=150, records_per_user=10)
ONE_RECORD = Method("one-record")


@pytest.mark.parametrize("protocol", ["auto", "one-record", "set", "als"])
def test_a_prediction_is_within_a_quarter_of_the_measured_error(protocol):
    """Four runs measure the error to about 4%."""
    shares = SCENARIO.model.shares
    population = iid_users(shares, 30_000, 10, SeededRandom(1))
    for method in SCENARIO.methods(protocol).values():
        estimates = [
            run_protocol(method, population, len(shares), 2.0, SeededRandom(run)) for run in range(4)
        ]
        measured = np.mean([total_variation(estimate.shares, shares) for estimate in estimates])
        assert SCENARIO.predict(method, 30_000, 2.0).tv == pytest.approx(measured, rel=0.25)


def test_the_users_needed_are_enough_and_a_quarter_fewer_are_not():
    advice = SCENARIO.users_needed(ONE_RECORD, 0.05, lambda users: 1.0)
    assert advice.tv <= 0.05 < SCENARIO.predict(ONE_RECORD, int(0.75 * advice.users), 1.0).tv


def test_the_epsilon_needed_is_enough_and_a_tenth_less_is_not():
    advice = SCENARIO.epsilon_needed(ONE_RECORD, 0.05, 100_000)
    assert advice.tv <= 0.05 < SCENARIO.predict(ONE_RECORD, 100_000, 0.9 * advice.local_epsilon).tv


def test_an_error_out_of_reach_gets_no_advice():
    assert SCENARIO.epsilon_needed(ONE_RECORD, 1e-4, 100) is None
