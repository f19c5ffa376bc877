"""The curator's threshold, against brute force on small units."""

import itertools
import math
from collections import Counter, defaultdict

import numpy as np
import pytest
from scipy import stats

from ldp.accounting import Budget, compose, share_budget
from ldp.mechanisms.randomness import SeededRandom
from ldp.mechanisms.strings.thresholded_sums import ThresholdedSums
from ldp.protocols.discovery.curated_discovery import CuratedDiscovery


def law_of(mechanism, total, reach):
    """Of what is shown for one sum. None stands for nothing."""
    noise = np.arange(-reach, reach + 1)
    chances, law = np.exp(-np.abs(noise) / float(mechanism.scale)), defaultdict(float)
    for noisy, chance in zip((total + noise).tolist(), chances / chances.sum(), strict=True):
        law[noisy if noisy > mechanism.unit + reach else None] += chance
    return law


def exact_delta(mechanism, reach):
    """The worst over what the others hold of two strings, and over all pairs of one user's weights."""
    unit, factor, worst = mechanism.unit, math.exp(mechanism.central_epsilon), 0
    laws = [law_of(mechanism, total, reach) for total in range(2 * reach + 3 * unit)]
    outcomes = list(set().union(*laws))
    table = np.array([[law.get(outcome, 0) for outcome in outcomes] for law in laws])
    weights = [own for own in itertools.product(range(unit + 1), repeat=2) if sum(own) <= unit]
    for first, second in itertools.product((0, unit, reach, 2 * reach + 2 * unit - 1), repeat=2):
        joint = [np.outer(table[first + one], table[second + two]) for one, two in weights]
        pairs = itertools.permutations(joint, 2)
        worst = max(worst, *(np.maximum(one - factor * two, 0).sum() for one, two in pairs))
    return worst


@pytest.mark.parametrize(("epsilon", "failure", "unit"), [(1, 0.01, 2), (3, 1e-4, 3), (0.5, 0.1, 1)])
def test_the_claim_holds_and_would_not_with_less_reach(epsilon, failure, unit):
    mechanism = ThresholdedSums(epsilon, failure, unit)
    assert exact_delta(mechanism, mechanism.reach) <= failure < exact_delta(mechanism, mechanism.reach // 2)


def test_the_sampler_follows_that_law_and_not_one_with_less_noise():
    """The comparison fails by luck for one seed in a million."""
    mechanism, draws = ThresholdedSums(1, 0.05, 2), 40_000
    total = mechanism.threshold + 2
    _, noisy = mechanism.shown(np.full(draws, total), SeededRandom(1))
    seen = Counter(noisy.tolist()) + Counter({None: draws - len(noisy)})

    def luck(law):
        assert seen.keys() <= law.keys()
        return stats.chisquare([seen[each] for each in law], draws * np.array([*law.values()])).pvalue

    assert luck(law_of(mechanism, total, mechanism.reach)) > 1e-6
    assert luck(law_of(ThresholdedSums(1.1, 0.05, 2), total, mechanism.reach)) < 1e-6


def test_one_holder_is_never_shown_even_where_delta_is_huge():
    mechanism = ThresholdedSums(1, 0.9, 2)
    places, _ = mechanism.shown(np.tile([2, 3], 1000), SeededRandom(1))
    assert set(places % 2) == {1}


def test_a_string_at_the_stated_share_is_shown_nine_times_in_ten():
    curator = CuratedDiscovery.within(Budget(central_epsilon=1, noise_by="curator"), windowed=False)
    total = round(curator.least_share(5000) * 5000 * curator.mechanism.unit)
    places, _ = curator.mechanism.shown(np.full(10_000, total), SeededRandom(1))
    assert len(places) == pytest.approx(9000, abs=150)  # five standard deviations


def test_windows_stay_within_their_total():
    budget = share_budget(30, central_epsilon=3, noise_by="curator")
    guarantee = CuratedDiscovery.within(budget, windowed=True).guarantee(1000)
    assert 2.9 < compose([guarantee], budget.delta, repeats=30).central_epsilon <= 3
