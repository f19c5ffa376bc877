"""The count among a subsample of a user's records follows the hypergeometric law."""

import itertools

import numpy as np
import pytest
from scipy import stats

from ldp.mechanisms.paper.sampling import count_among, ratio_envelope
from ldp.mechanisms.randomness import SeededRandom

DRAWS, LUCK = 40_000, 1e-6
# The records that are counted, those of the user inside the set, and all of the user's.
CASES = [(1, 1, 2), (3, 2, 9), (20, 1, 5000), (20, 24, 25), (64, 300, 700), (16_384, 4 * 10**8, 10**9 - 1)]


def luck_of(counts, records, inside, total):
    """Pearson's test, on up to ten runs of counts with about equal chances."""
    due = stats.hypergeom.pmf(np.arange(records + 1), total, inside, records)
    pools = np.minimum(10 * (np.cumsum(due) - due / 2), 9).astype(int)
    seen, expected = np.bincount(pools[counts], minlength=10), DRAWS * np.bincount(pools, due, 10)
    assert due[counts].min() > 0
    held = expected > 0
    return stats.chi2.sf(((seen - expected)[held] ** 2 / expected[held]).sum(), held.sum() - 1)


def test_counts_follow_the_law_when_unlike_users_share_a_batch():
    """Each comparison fails by luck for one seed in a million."""
    for records, inside, total in CASES:
        insides, totals = np.tile([0, inside, total], DRAWS), np.full(3 * DRAWS, total)
        none, some, every = count_among(records, insides, totals, SeededRandom(records)).reshape(-1, 3).T
        assert (set(none), set(every)) == ({0}, {records})
        assert luck_of(some, records, inside, total) > LUCK


def test_the_comparison_rejects_a_draw_with_replacement():
    assert luck_of(np.random.default_rng(0).binomial(64, 3 / 7, DRAWS), 64, 300, 700) < LUCK


@pytest.mark.parametrize("totals", [range(2, 24), (100, 1000, 10**5)])
def test_the_envelope_holds_the_whole_law(totals):
    for total in totals:
        sizes = np.unique(np.geomspace(1, total - 1, 40).round().astype(int))
        sizes = np.union1d(sizes, total - sizes) if total < 24 else np.append(sizes[::4], total - sizes[::8])
        for records, inside in itertools.product(sizes[sizes <= 2000], sizes):
            counts = np.arange(records + 1)
            logs = stats.hypergeom.logpmf(counts, total, inside, records)
            middle, width = ratio_envelope(records, inside, total)
            farthest = np.abs(counts + 0.5 - middle) + 0.5
            assert np.max(np.exp((logs - logs.max()) / 2) * farthest) <= width / 2
