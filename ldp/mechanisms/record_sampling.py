"""Draws one record of each user. It comes before the noise, so no privacy claim rests on it."""

import numpy as np

from ldp.arrays import Integers
from ldp.mechanisms.randomness import Random
from ldp.users import Users

_FEW_REPEATS = 4  # up to here, listing all records is faster than searching


def draw_record(users: Users, random: Random) -> Integers:
    """The category of one uniformly drawn record of each user."""
    if len(users.items) == len(users):
        return users.items.copy()
    ends = np.cumsum(users.counts)
    user_ends = ends[users.offsets[1:] - 1]
    totals = np.diff(user_ends, prepend=0)
    chosen = user_ends - totals + random.integers(totals, len(users))
    if ends[-1] <= _FEW_REPEATS * len(users.items):
        return np.repeat(users.items, users.counts).take(chosen)
    return users.items[np.searchsorted(ends, chosen, side="right")]
