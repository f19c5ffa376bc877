"""The blanket bound, against the exact δ of every small log and against figures worked out independently."""

import csv
import itertools
import math
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import multinomial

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
    losses = Blanket(crowd=users, epsilon=oracle.budget, points=points, subset_size=size).losses()
    epsilons = np.linspace(0, 0.97 * oracle.budget, 12)
    bound, exact = (
        np.array([losses.divergence(each) for each in epsilons]),
        exact_deltas(oracle, users, epsilons),
    )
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
    losses = Blanket(crowd=users, epsilon=epsilon, points=points, subset_size=size).losses()
    for central in 0.1, 0.4, 0.7:
        g = math.exp(central)
        exact = chances @ np.maximum(counts @ [gain - g, 1 - gain * g, gain * (1 - g), 1 - g], 0) / users
        assert exact <= losses.divergence(central) <= 1.05 * exact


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
        chances = Blanket(crowd=users, epsilon=epsilon, points=50).losses().with_mirror_images().chances
        assert 1 <= chances.sum() < 1 + 1e-7


def test_calibration_lands_on_the_target_and_above_the_epsilon_of_clones():
    budget = Budget(central_epsilon=0.1, bound="blanket")
    guarantee = budget.guarantee(np.int64(30_000), np.int32(173))
    assert 0.0995 <= guarantee.central_epsilon <= 0.1
    assert guarantee.local_epsilon > 1.5 + budget.local_epsilon_for(30_000)
    assert budget.allows(guarantee)
    assert not Budget(central_epsilon=0.09).allows(guarantee)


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
