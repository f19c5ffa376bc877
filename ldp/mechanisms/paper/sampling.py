"""Draws that come before the noise. No privacy claim rests on them."""

from __future__ import annotations

import math

import numpy as np

from ldp.arrays import Floats, Integers, Mask
from ldp.mechanisms.randomness import Random

# Beyond this, floats hold the logarithms of factorials too coarsely to subsample by.
_MOST_SUBSAMPLED = 10**9 - 1
_LOG_FACTORIALS = np.array([math.lgamma(count + 1) for count in range(2**12)])


def count_among(records: int, inside: Integers, totals: Integers, random: Random) -> Integers:
    """How many of exactly `records` records lie in a set, for users with `inside` of `totals` in it.

    A user with more records counts a uniform subsample, which keeps independent records independent.
    A user with fewer scales the count up and rounds it at random. Both keep the user's share on average.
    """
    counts = inside.astype(np.int64)
    more = (totals > records) & (totals <= _MOST_SUBSAMPLED)
    if more.any():
        counts[more] = _hypergeometric(records, counts[more], totals[more], random)
    scaled = (totals != records) & ~more
    if scaled.any():
        whole, rest = np.divmod(counts[scaled] * records, totals[scaled])
        counts[scaled] = whole + (random.integers(totals[scaled], len(rest)) < rest)
    return counts


def _hypergeometric(drawn: int, inside: Integers, totals: Integers, random: Random) -> Integers:
    """How many of `drawn` records, taken without replacement, are among the `inside` of `totals`.

    numpy's sampler would need a generator of its own. This is rejection by the ratio of uniforms, with
    the envelope of Stadlober (1989), which a test holds against the exact law.
    """
    least, most = np.maximum(drawn - totals + inside, 0), np.minimum(inside, drawn)
    counts, open_draws = least.copy(), np.flatnonzero(least < most)
    inside, totals = inside[open_draws], totals[open_draws]
    middle, width = ratio_envelope(drawn, inside, totals)
    peak = _log_weight((drawn + 1) * (inside + 1) // (totals + 2), drawn, inside, totals)
    left = np.arange(len(open_draws))
    while len(left):
        height, side = random.uniform((2, len(left)))
        height = 1 - height  # never 0
        tried = np.floor(middle[left] + width[left] * (side - 0.5) / height).astype(np.int64)
        places = open_draws[left]
        counts[places] = possible = np.clip(tried, least[places], most[places])
        weight = _log_weight(possible, drawn, inside[left], totals[left]) - peak[left]
        left = left[(tried != possible) | (2 * np.log(height) > weight)]
    return counts


def ratio_envelope(drawn: int, inside: Integers, totals: Integers) -> tuple[Floats, Floats]:
    """The middle and the width of a rectangle that holds the hypergeometric law's ratio of uniforms."""
    share = inside / totals
    variance = drawn * share * (1 - share) * (totals - drawn) / (totals - 1)
    return drawn * share + 0.5, np.sqrt(8 / math.e * (variance + 0.5)) + 3 - math.sqrt(12 / math.e)


def _log_weight(counts: Integers, drawn: int, inside: Integers, totals: Integers) -> Floats:
    """The logarithm of each count's chance, up to a term that does not depend on the count."""
    cells = np.stack([counts, inside - counts, drawn - counts, totals - inside - drawn + counts])
    logs = _LOG_FACTORIALS.take(cells, mode="clip")
    if (beyond := cells >= len(_LOG_FACTORIALS)).any():
        large = cells[beyond]  # Stirling's series is within 1e-13 here
        logs[beyond] = (large + 0.5) * np.log(large) - large + math.log(2 * math.pi) / 2 + 1 / (12 * large)
    return -logs.sum(axis=0)


def count_law(records: int, inside: int, total: int) -> dict[int, float]:
    """The chance of each value of `count_among`."""
    if records < total <= _MOST_SUBSAMPLED:
        ways = math.comb(total, records)
        return {
            count: math.comb(inside, count) * math.comb(total - inside, records - count) / ways
            for count in range(records + 1)
        }
    whole, rest = divmod(inside * records, total)
    return {whole: 1 - rest / total, whole + 1: rest / total} if rest else {whole: 1.0}


def draw_groups(groups: int, size: int, users: int, random: Random) -> Integers:
    """For each user, a uniform subset of the groups in ascending order, by Floyd's algorithm."""
    chosen = np.empty((users, size), dtype=np.int64)
    for position, top in enumerate(range(groups - size, groups)):
        fresh = random.integers(top + 1, users)
        taken = (chosen[:, :position] == fresh[:, None]).any(axis=1)
        chosen[:, position] = np.where(taken, top, fresh)
    return np.sort(chosen, axis=1)


def ascending(groups: Integers) -> Mask:
    return np.all(groups[:, 1:] > groups[:, :-1], axis=1)
