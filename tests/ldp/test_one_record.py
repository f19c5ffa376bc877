import numpy as np
import pytest

from ldp.errors import InputError
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import SubsetSelection
from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols.method import Method
from ldp.simulation import run_protocol
from ldp.users import Users


def test_it_estimates_the_mean_user_and_not_the_mean_record():
    """Four standard errors: luck fails it once in 4,000 seeds."""
    users = Users.from_lists([[0]] * 9000 + [[1] * 30 + [2] * 10] * 3000)
    estimate = run_protocol(Method("one-record"), [users], 4, 2.0, SeededRandom(1))
    assert np.all(np.abs(estimate.raw - [0.75, 0.1875, 0.0625, 0]) < 4 * estimate.standard_error)
    assert estimate.standard_error.max() < 0.01


def test_without_reports_it_claims_nothing():
    round = OneRecord(3, SubsetSelection(3, 1.0, 1))
    low, high = round.decode(round.empty_tally()).interval(0.95)
    assert (low.tolist(), high.tolist()) == ([0] * 3, [1] * 3)


def test_an_oracle_over_fewer_categories_is_refused_as_it_would_reveal_the_others():
    with pytest.raises(InputError, match="categories"):
        OneRecord(5, SubsetSelection(3, 1.0, 1))
