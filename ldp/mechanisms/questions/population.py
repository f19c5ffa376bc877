"""Exactly as many users as a public population: blank ones are added, or a random sample is kept.

A user who joins the log takes the place of a blank one or, in a full population, at most that of one other.
Either way two logs that differ by one user's presence give neighbouring data sets.
"""

from __future__ import annotations

import numpy as np

from ldp.arrays import Integers, Mask
from ldp.mechanisms.randomness import Random
from ldp.users import Users


def absent_users(count: int, category: int) -> Users:
    return Users(np.arange(count + 1), np.full(count, category, np.int32), np.ones(count, np.int64))


def sample_sizes(sizes: Integers, wanted: int, random: Random) -> Integers:
    """How many of each batch's users are in one uniform sample of `wanted` users, or all if there are fewer.

    It ranks the users by endless random bits, and draws a further bit only of those still undecided.
    """
    kept, undecided = np.zeros_like(sizes), sizes
    while 0 < (lacking := wanted - kept.sum()) < undecided.sum():
        heads = np.array([random.integers(2, size).sum() for size in undecided.tolist()])
        kept, undecided = (kept + heads, undecided - heads) if heads.sum() <= lacking else (kept, heads)
    return kept + undecided if lacking > 0 else kept


def sample(size: int, wanted: int, random: Random) -> Mask:
    """Which `wanted` of a batch's users stay."""
    return np.argsort(random.words(size)) < wanted
