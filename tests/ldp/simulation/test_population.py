import numpy as np
import pytest
from scipy import stats

from ldp.errors import InputError
from ldp.estimate import project_onto_simplex
from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols.method import Method
from ldp.simulation import all_sample_hadamard, iid_users, paninski, run_protocol, total_variation, zipf
from ldp.simulation.distributions import Distribution
from ldp.simulation.sweep import Point
from ldp.users import Users


@pytest.mark.parametrize("records", [3, 20, 200], ids=["sorted", "counted", "by-category"])
def test_users_hold_independent_records(records):
    """The test of the totals would fail once in 10^6 seeds, and the variance varies by 0.7%."""
    shares = np.array([0.5, 0, 1e-3, 0.2, 0.299, 0])
    users = Users.concatenate(iid_users(shares, 40_000, records, SeededRandom(0)))
    assert users.totals.tolist() == [records] * 40_000
    totals = np.bincount(users.items, users.counts, len(shares))
    assert not totals[shares == 0].any()
    assert stats.chisquare(totals[shares > 0], 40_000 * records * shares[shares > 0]).pvalue > 1e-6
    firsts = np.bincount(users.owners, users.counts * (users.items == 0))
    assert firsts.var() == pytest.approx(records / 4, rel=0.04)


def test_shares_finer_than_the_look_up_table_are_drawn_exactly():
    shares = np.tile([1.0, 3.0], 100_000) / 400_000
    users = Users.concatenate(iid_users(shares, 20_000, 5, SeededRandom(0)))
    assert np.average(users.items % 2, weights=users.counts) == pytest.approx(0.75, abs=0.007)  # 5 deviations


def test_the_families_have_their_shapes():
    random = SeededRandom(0)
    skewed = zipf(50, 0.7, random)
    assert np.sort(skewed)[::-1] / skewed.max() == pytest.approx(np.arange(1, 51) ** -0.7)
    assert np.argmax(skewed) != 0
    hard = paninski(41, 0.5, random) * 41
    assert hard[:-1].reshape(-1, 2).sum(axis=1) == pytest.approx(2)
    assert (set(hard[:-1:2].round(9)), hard[-1]) == ({0.5, 1.5}, 1)
    assert Distribution.parse("3, 1\n0").shares(3, random).tolist() == [0.75, 0.25, 0]


@pytest.mark.parametrize(
    "text", ["normal", "zipf:x", "zipf:-1", "paninski:2", "1", "0,0", "1,nan", "uniform:3"]
)
def test_a_bad_distribution_is_refused(text):
    with pytest.raises(InputError, match="`distribution`"):
        Distribution.parse(text)


@pytest.mark.parametrize("epsilon", [0.9, 4.0])
def test_the_all_sample_baseline_equals_hadamard_on_as_many_users(epsilon):
    """Each TV varies by 3%, so 20% apart is over four deviations."""
    random = SeededRandom(0)
    shares = zipf(1000, 0.3, random)
    population = iid_users(shares, 500_000, 1, random)
    raw = run_protocol(Method("hadamard"), population, 1000, epsilon, random).raw
    expected = total_variation(project_onto_simplex(raw), shares)
    drawn = total_variation(all_sample_hadamard(shares, 500_000, epsilon, random), shares)
    assert drawn == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize(
    ("point", "rate"),
    [
        (Point(10, 4, 100, 0.5), 1.0),
        (Point(100, 4, 100, np.log(4)), 2.5),
        (Point(16, 8, 200, 2.0), 0.1 + 0.2 * np.sqrt(np.log(3))),
        (Point(4, 16, 25, 4.0), 0.2),
    ],
)
def test_the_rate_is_that_of_the_papers_table(point, rate):
    assert point.paper_rate == pytest.approx(rate)
