import numpy as np
import pytest

from ldp.mechanisms.frame import Frame
from ldp.mechanisms.randomness import SeededRandom
from ldp.simulation import iid_users, zipf
from ldp.simulation.unlike import bursty_users, clustered_users, true_shares, uneven_users, with_robots
from ldp.users import Users


@pytest.mark.parametrize("draw", [clustered_users, bursty_users, uneven_users])
def test_users_lie_farther_apart_than_independent_ones(draw):
    def spread(population):
        assert sum(map(len, population)) == 3000
        return np.mean(Frame(true_shares(population, 20), np.ones(20)).distances(population[0]) ** 2)

    shares = zipf(20, 1.0, SeededRandom(1))
    unlike, alike = (spread(own(shares, 3000, 100, SeededRandom(2))) for own in (draw, iid_users))
    assert unlike > 2 * alike


def test_true_shares_weigh_users_up_to_the_cap():
    population = with_robots([Users.from_lists([[0], [0, 1]])], 2, 1, 97)
    assert true_shares(population, 3) == pytest.approx([1 / 2, 1 / 6, 1 / 3])
    assert true_shares(population, 3, max_records=7) == pytest.approx([0.2, 0.1, 0.7])
