"""Draws that come before the noise. No privacy claim rests on them."""

from __future__ import annotations

import math

import numpy as np

from ldp.arrays import Integers, Mask
from ldp.mechanisms.randomness import Random

# numpy's hypergeometric sampler takes no more.
_MOST_SUBSAMPLED = 10**9 - 1


def count_among(records: int, inside: Integers, totals: Integers, random: Random) -> Integers:
    """How many of exactly `records` records lie in a set, for users with `inside` of `totals` in it.

    A user with more records counts a uniform subsample, which keeps independent records independent.
    A user with fewer scales the count up and rounds it at random. Both keep the user's share on average.
    """
    counts = inside.astype(np.int64)
    more = (totals > records) & (totals <= _MOST_SUBSAMPLED)
    if more.any():
        generator = np.random.default_rng(random.words(4))
        counts[more] = generator.hypergeometric(inside[more], (totals - inside)[more], records)
    scaled = (totals != records) & ~more
    if scaled.any():
        whole, rest = np.divmod(counts[scaled] * records, totals[scaled])
        counts[scaled] = whole + (random.integers(totals[scaled], len(rest)) < rest)
    return counts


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
