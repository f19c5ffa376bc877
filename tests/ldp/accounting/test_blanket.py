"""The blanket bound, against the exact δ of every small log and against figures worked out independently."""

import csv
import itertools
import math
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom, multinomial

from ldp.accounting import Budget, account, compose, share_budget, worst_of
from ldp.accounting.pairs import Blanket
from ldp.errors import InputError
from ldp.mechanisms.oracles import CyclicSubsets, SubsetSelection

REFERENCE = Path(__file__).resolve().parents[4] / "shared" / "blanket_reference.csv"


def shuffled(laws):
    """The chance of each multiset of reports, from each user's chance of each report."""
    outcomes = {(): 1.0}
    for law in laws:
        grown = defaultdict(float)
        for (reports, chance), (report, own) in itertools.product(outcomes.items(), law.items()):
            grown[tuple(sorted((*reports, report)))] += chance * own
        outcomes = grown
    return np.array([outcomes[reports] for reports in sorted(outcomes)])


def both_ways(pair, epsilons):
    """The δ that prices one release, and that of the losses by which it composes."""
    return pair.deltas(epsilons), np.array([pair.losses().divergence(each) for each in epsilons])


def exact_deltas(oracle, users, epsilons):
    """The largest δ at each ε′, over all logs in which one user's item is replaced."""
    laws = [oracle.probabilities(row) for row in np.eye(oracle.categories)]
    worst = np.zeros(len(epsilons))
    for others in itertools.combinations_with_replacement(laws, users - 1):
        for first, second in itertools.permutations([shuffled([*others, law]) for law in laws], 2):
            worst = np.maximum(worst, np.maximum(first - np.exp(epsilons)[:, None] * second, 0).sum(axis=1))
    return worst


@pytest.mark.parametrize(
    ("oracle", "users"),
    [
        (SubsetSelection(2, 1.0, 1), 9),
        (SubsetSelection(3, 0.3, 1), 1),
        (SubsetSelection(3, 2.0, 1), 7),
        (SubsetSelection(4, 5.0, 1), 4),
        (SubsetSelection(4, 1.5, 2), 4),
        (SubsetSelection(4, 1.0, 3), 4),
        (CyclicSubsets(4, 1.0, 5, 2), 3),
    ],
    ids=repr,
)
def test_it_is_never_below_the_exact_delta_of_any_small_log(oracle, users):
    points, size = oracle.design
    pair = Blanket(crowd=users, epsilon=oracle.budget, points=points, subset_size=size)
    epsilons = np.linspace(0, 0.97 * oracle.budget, 12)
    exact = exact_deltas(oracle, users, epsilons)
    for bound in both_ways(pair, epsilons):
        assert np.all(bound >= exact)
        assert bound[0] < 1.5 * exact[0]


def test_the_brute_force_catches_a_bound_for_too_many_categories():
    wrong = Blanket(crowd=5, epsilon=2.0, points=6).losses()
    assert wrong.divergence(0.5) < exact_deltas(SubsetSelection(3, 2.0, 1), 5, np.array([0.5]))[0]


@pytest.mark.parametrize(("users", "epsilon", "points", "size"), [(24, 1.0, 6, 2), (24, 3.0, 9, 1)])
def test_it_is_the_expectation_of_the_lemma(users, epsilon, points, size):
    gain, pairs = math.exp(epsilon), points * (points - 1)
    one, both = size * (points - size) / pairs, size * (size - 1) / pairs
    uniform = np.array([one, one, both, 1 - 2 * one - both]) / (1 + (gain - 1) * size / points)
    counts = np.array([row for row in itertools.product(range(users + 1), repeat=4) if sum(row) <= users])
    chances = multinomial.pmf(np.c_[counts, users - counts.sum(axis=1)], users, [*uniform, 1 - uniform.sum()])
    pair = Blanket(crowd=users, epsilon=epsilon, points=points, subset_size=size)
    for central in 0.1, 0.4, 0.7:
        g = math.exp(central)
        exact = chances @ np.maximum(counts @ [gain - g, 1 - gain * g, gain * (1 - g), 1 - g], 0) / users
        for bound in both_ways(pair, np.array([central])):
            assert exact <= bound[0] <= 1.05 * exact


@pytest.mark.parametrize(("users", "epsilon", "points"), [(700, 0.5, 3), (5000, 1.0, 5), (9000, 5.0, 40)])
def test_in_a_crowd_whose_counts_are_rounded_and_spread_it_stays_just_above_the_lemma(users, epsilon, points):
    gain = math.exp(epsilon)
    telling = np.arange(users + 1)
    chances = binom.pmf(telling, users, 2 / (points + gain - 1))
    telling, chances = telling[chances > 1e-17, None], chances[chances > 1e-17]
    neither = binom(users - telling, (points - 2) / (points + gain - 3))
    rests = np.maximum(np.round(neither.mean() + np.arange(-330, 331)), -1)

    def lemma(central):
        """Each G sum is linear in B ~ Bin(T, 1/2), and E[B; B ≤ j] = T/2 P(Bin(T - 1, 1/2) < j)."""
        g = math.exp(central)
        level = ((gain - g) * telling - (g - 1) * rests) / ((gain - 1) * (1 + g))
        mean_below = telling / 2 * binom.cdf(level - 1, np.maximum(telling - 1, 0), 0.5)
        shortfall = level * binom.cdf(level, telling, 0.5) - mean_below
        return (gain - 1) * (1 + g) * chances @ np.sum(neither.pmf(rests) * shortfall, axis=1) / users

    guarantee = account(users, epsilon, 1e-8, "blanket", categories=points)
    exact = lemma(guarantee.central_epsilon)
    for bound in both_ways(guarantee.pair, np.array([guarantee.central_epsilon])):
        assert exact <= bound[0] <= 1.15 * exact


@pytest.mark.real_logs
def test_every_row_of_the_reference():
    rows = list(csv.DictReader(REFERENCE.read_text().splitlines()))
    assert len(rows) > 50
    for row in rows:
        design = {"categories": int(row["points"]), "subset_size": int(row["subset_size"])}
        own = account(
            int(row["users"]), float(row["local_epsilon"]), float(row["delta"]), "blanket", **design
        )
        assert float(row["lower_bound"]) <= own.central_epsilon <= 1.01 * float(row["blanket"]), row


def test_its_losses_are_a_whole_distribution():
    for users, epsilon in (1, 1.0), (3000, 4.0), (10**8, 0.01):
        half = Blanket(crowd=users, epsilon=epsilon, points=50).losses()
        assert 1 <= half.chances @ (1 + np.exp(-half.losses)) < 1 + 1e-7


def test_calibration_lands_on_the_target_and_above_the_epsilon_of_clones():
    budget = Budget(central_epsilon=0.1, bound="blanket")
    guarantee = budget.guarantee(np.int64(30_000), np.int32(173))
    assert 0.0995 <= guarantee.central_epsilon <= 0.1
    assert guarantee.local_epsilon > 1.5 + budget.local_epsilon_for(30_000)
    assert budget.allows(guarantee)
    assert not Budget(central_epsilon=0.09).allows(guarantee)


@pytest.mark.parametrize("releases", [1, 30])
@pytest.mark.parametrize("categories", [None, 40])
def test_a_search_from_landmarks_ends_where_the_next_decimal_would_not_fit(releases, categories):
    budget = Budget(central_epsilon=0.3, releases=releases)
    for users in 1001, 23_457:
        found = budget.local_epsilon_for(users, categories)
        design = {} if categories is None else {"bound": "blanket", "categories": categories}
        assert budget.allows(account(users, found, **design))
        assert not budget.allows(account(users, found * 1.001, **design))


def test_it_needs_an_oracle_and_does_not_outlive_a_second_round():
    with pytest.raises(InputError, match="`categories`"):
        Budget(local_epsilon=1, bound="blanket").guarantee(1000)
    with pytest.raises(InputError, match="only the blanket bound"):
        account(1000, 1, categories=5)
    with pytest.raises(InputError, match="subset_size"):
        account(1000, 1, bound="blanket", categories=5, subset_size=5)
    one = account(1000, 1, bound="blanket", categories=50)
    assert worst_of([one, one]).central_epsilon == account(1000, 1).central_epsilon > 3 * one.central_epsilon


def test_windows_of_any_sizes_stay_within_a_shared_total():
    budget = share_budget(12, central_epsilon=1)
    windows = Counter({budget.guarantee(users, 40): 4 for users in (300, 5000, 80_000)})
    assert {guarantee.bound for guarantee in windows} == {"blanket"}
    assert 0.9 < compose(windows.elements()).central_epsilon <= 1
