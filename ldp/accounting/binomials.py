"""The binomial laws that the shuffle bounds are made of.

Every figure is a sum of positive terms. Nothing cancels, so one relative allowance covers the rounding error
at any δ, and no special function is needed.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ldp.arrays import Floats, Integers

# A tail is cut where it holds less than e^-60, and the chances that remain are scaled up to sum to 1.
_TAIL_EXPONENT = 60
# Numbers of coins are rounded to these rungs, which lie 0.1% apart. That costs about 0.025% of ε′, and lets
# near-equal crowds share their tables.
_RUNGS = np.unique(np.append(0, np.ceil(1.001 ** np.arange(23_100)))).astype(np.int64)
# A table covers whole bands of this width in the square root of the number of coins. One law spans about 11.
_BAND = 8


def binomial(trials: int, odds: float) -> tuple[Integers, Floats]:
    """The counts that are not far out in a tail, and their chances, scaled to sum to 1."""
    chance = odds / (1 + odds)
    mean, variance = trials * chance, trials * chance / (1 + odds)
    third = _TAIL_EXPONENT / 3
    reach = third + math.sqrt(third**2 + 2 * _TAIL_EXPONENT * variance)  # Bernstein's inequality
    first, last = max(0, math.floor(mean - reach)), min(trials, math.ceil(mean + reach))
    # Going outward from the mode, the products can only underflow.
    mode = min(trials, math.floor(mean + chance))
    above, below = np.arange(mode, last), np.arange(mode, first, -1)
    rising = np.cumprod(odds * (trials - above) / (above + 1))
    falling = np.cumprod(below / (odds * (trials - below + 1)))
    weights = np.concatenate([falling[::-1], [1.0], rising])
    return np.arange(first, last + 1), weights / weights.sum()


def fair_splits(counts: Integers) -> tuple[Floats, Floats, Floats]:
    """A row for each count: the larger and the smaller part when fair coins split it, and their chance.

    The chance is that of a named side getting the larger part, so a row sums to 1/2.
    """
    messages: Floats = counts[:, None].astype(np.float64)
    reach = math.ceil(math.sqrt(_TAIL_EXPONENT / 2 * messages.max())) + 1  # Hoeffding's inequality
    larger: Floats = np.ceil(messages / 2) + np.arange(reach, dtype=np.float64)
    smaller = np.maximum(messages - larger, 0)
    splits = np.ones_like(larger)
    np.cumprod((smaller / (larger + 1))[:, :-1], axis=1, out=splits[:, 1:])
    splits[larger == smaller] /= 2  # an even split is its own mirror image
    splits /= 2 * splits.sum(axis=1, keepdims=True)
    return larger, smaller, splits


def rounded_down(counts: Integers, chances: Floats) -> tuple[Integers, Floats]:
    """The law of consecutive counts, once each is lowered to a rung."""
    first, last = np.searchsorted(_RUNGS, counts[[0, -1]], side="right") - 1
    rungs = _RUNGS[first : last + 1]
    return rungs, np.add.reduceat(chances, np.maximum(rungs - counts[0], 0))


def rounded_up(counts: Integers, chances: Floats) -> tuple[Integers, Integers, Floats]:
    """The same when each is raised to a rung, after the least count that each rung stands for."""
    first, last = np.searchsorted(_RUNGS, counts[[0, -1]])
    rungs = _RUNGS[first : last + 1]
    fewest = np.append(counts[0], rungs[:-1] + 1)
    return fewest, rungs, np.add.reduceat(chances, fewest - counts[0])


class Heads:
    """The number of heads among so many fair coins, for each of some rungs in ascending order."""

    def __init__(self, coins: Integers) -> None:
        rungs, self._table = _shortfalls(math.isqrt(coins[0]) // _BAND, math.isqrt(coins[-1]) // _BAND)
        width = self._table.shape[1]
        self._rows = np.searchsorted(rungs, coins) * width
        self._least = coins // 2 + 2 - width  # the level of a row's first column

    def shortfall(self, levels: Floats) -> Floats:
        """E[(level - heads)₊], for levels up to half the coins. Their last axis runs over the rungs."""
        whole = np.floor(levels)
        cells = self._rows + np.maximum(whole - self._least, 0).astype(np.int64)
        beyond = levels - whole
        return self._table.take(cells) * (1 - beyond) + self._table.take(cells + 1) * beyond


@lru_cache(maxsize=32)
def _shortfalls(first_band: int, last_band: int) -> tuple[Integers, Floats]:
    """A row for each rung, at whole levels. The shortfall is linear between them, and starts with two 0."""
    start, end = np.searchsorted(_RUNGS, [(_BAND * first_band) ** 2, (_BAND * (last_band + 1)) ** 2])
    rungs = _RUNGS[start:end]
    ascending = fair_splits(rungs)[2][:, ::-1]
    return rungs, np.pad(ascending.cumsum(axis=1).cumsum(axis=1), ((0, 0), (2, 0)))
