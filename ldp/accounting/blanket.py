"""The privacy loss of shuffled reports that all come from one subset-selection oracle.

This is the privacy blanket of Balle, Bell, Gascón and Nissim (arXiv 1903.02837, Lemma 5.3). Whatever a user
holds, their report is a uniform subset with chance 1 / (1 + (E - 1) size / points), where E = e^ε. Only such
reports are counted on to hide the user who holds item a in one log and item b in the other.

Let all n users be drawn like that, and count the uniform subsets that hold a only (A), b only (B), both (C)
or neither (D). Then P and Q give those counts U / n and V / n times their chance, with

    U = E (A + C) + B + D = S + (E - 1) X / 2,    V = E (B + C) + A + D = S - (E - 1) X / 2,

where X = A - B, T = A + B, S = (E + 1) T / 2 + R and R = E C + D. Three steps shorten the list of outcomes.
Merging outcomes undoes each, so the result dominates. S is lowered, and what is taken off it becomes an
outcome with no loss. X takes further fair steps of ±1, as if T were larger. And R is spread about its mean,
which splits an outcome, since U and V are linear in it. Together they cost about 0.1% of ε′.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from ldp.accounting.binomials import Heads, binomial, fair_splits, rounded_up
from ldp.accounting.losses import CHANCE_ERROR, LEAST_CHANCE, LOSS_ERROR, LOST_CHANCE, Losses
from ldp.accounting.rounding import LEAST_EPSILON
from ldp.arrays import Floats, Integers

# Eight tails are cut, and the user's own report moves each by one.
BLANKET_LOST_CHANCE = 10 * LOST_CHANCE
# Ratios between neighbours on a grid. Spreading costs only the square of its step, so it can be coarser.
_LOWERING_STEP, _SPREADING_STEP = 1.002, 1.02

Law = tuple[Floats, Floats]  # values and their chances


@dataclass(frozen=True, eq=False)
class BlanketCounts:
    """The joint law of T and R, with an entry for each outcome."""

    gain: float  # E - 1
    fewest: Integers  # T as S counts it
    most: Integers  # T as X counts it, in ascending order
    rests: Floats
    weights: Floats  # chances over n

    @cached_property
    def _heads(self) -> Heads:
        return Heads(self.most)

    def deltas(self, central_epsilons: Floats) -> Floats:
        """The δ at each ε′, but for `BLANKET_LOST_CHANCE`. With g = e^ε′, U - g V is linear in B."""
        central_gains = np.expm1(central_epsilons)[:, None]
        slopes = self.gain * (2 + central_gains)
        margins = self.gain * (1 + LOSS_ERROR) - central_gains
        levels = (margins * self.fewest - central_gains * self.rests) / slopes + (self.most - self.fewest) / 2
        return np.sum(slopes * self._heads.shortfall(levels) * self.weights, axis=1) * (1 + CHANCE_ERROR)

    @cached_property
    def losses(self) -> Losses:
        """The non-negative half of them."""
        telling, rows = np.unique(self.most, return_inverse=True)
        columns, sums = _lowered((1 + self.gain / 2) * self.fewest + self.rests)
        table = np.bincount(rows * len(sums) + columns, self.weights, len(telling) * len(sums))

        larger, smaller, splits = fair_splits(telling)
        gaps = (larger - smaller).astype(np.int64)
        by_gap = np.zeros((gaps.max() + 1, len(telling)))
        by_gap[gaps, np.arange(len(telling))[:, None]] = splits
        joint = by_gap[1:] @ table.reshape(len(telling), len(sums))

        rows, columns = np.nonzero(joint * sums > LEAST_CHANCE / 4)
        gap = rows + 1.0
        lesser = np.maximum(
            sums[columns] - self.gain * gap / 2, gap
        )  # V is at least A, however S was lowered
        under_q = joint[rows, columns] * lesser
        ratios = self.gain * gap / lesser
        under_p = under_q * (1 + ratios)
        harmless = max(1 - under_p.sum() - under_q.sum(), 0) + CHANCE_ERROR
        return Losses(
            np.append(np.log1p(ratios) * (1 + LOSS_ERROR), 0),
            np.append(under_p * (1 + CHANCE_ERROR), harmless / 2),
        )


@lru_cache(maxsize=8)
def blanket_counts(users: int, local_epsilon: float, points: int, size: int) -> BlanketCounts:
    gain = math.expm1(max(local_epsilon, LEAST_EPSILON))
    # In proportion to the chance that a report is of each sort.
    one_only, both = size * (points - size), size * (size - 1)
    neither, not_uniform = (points - size) * (points - size - 1), gain * size * (points - 1)

    @cache
    def count_of_neither(left: int) -> Law:
        counts, chances = binomial(left, neither / not_uniform)
        return _spread(counts.astype(np.float64), chances)

    def rest(left: int) -> Law:
        """The law of R among `left` users."""
        if size == 1:
            return count_of_neither(left)
        fewest, most, chances = rounded_up(*binomial(left, both / (neither + not_uniform)))
        rows, values, weights = _sums_among(np.maximum(left - most, 0), count_of_neither)
        return _spread((1 + gain) * fewest[rows] + values, chances[rows] * weights)

    fewest, most, chances = rounded_up(*binomial(users, 2 * one_only / (both + neither + not_uniform)))
    rows, rests, weights = _sums_among(np.maximum(users - most, 0), rest)
    weights *= chances[rows] / users
    kept = weights * ((1 + gain) * most[rows] + rests) > LEAST_CHANCE  # at least the outcome's chance under P
    return BlanketCounts(gain, fewest[rows[kept]], most[rows[kept]], rests[kept], weights[kept])


def _sums_among(crowds: Integers, law_among: Callable[[int], Law]) -> tuple[Integers, Floats, Floats]:
    """For each of the descending `crowds`, a spread of the law of a sum over that many independent users.

    Near-equal crowds share the law of the least, scaled up. That is a spread, since the mean of some of the
    terms has, given all of them in any order, the mean of all as its expectation.
    """
    groups = np.floor(np.log(np.maximum(crowds, 0.5)) / math.log(_SPREADING_STEP))
    parts = []
    for rows in np.split(np.arange(len(crowds)), np.flatnonzero(np.diff(groups)) + 1):
        least = int(crowds[rows[-1]])
        values, chances = law_among(least)
        scaled = np.outer(crowds[rows] / max(least, 1), values).ravel()
        parts.append((np.repeat(rows, len(values)), scaled, np.tile(chances, len(rows))))
    rows, values, chances = map(np.concatenate, zip(*parts, strict=True))
    return rows, values, chances


def _spread(values: Floats, chances: Floats) -> Law:
    """The law once each value is split between its neighbours on a grid, so as to keep its mean."""
    middle, positive = max(float(values @ chances), 1), values[values > 0]
    if not len(positive):
        return np.zeros(1), np.ones(1)
    least, most = np.log(np.array([positive.min(), positive.max()]) / middle) / math.log(_SPREADING_STEP)
    grid = np.append(0, middle * _SPREADING_STEP ** np.arange(math.floor(least) - 1, math.ceil(most) + 2))
    below = np.searchsorted(grid, values, side="right") - 1
    per_width = chances / (grid[below + 1] - grid[below])
    weights = np.bincount(below, per_width * (grid[below + 1] - values), len(grid))
    weights += np.bincount(below + 1, per_width * (values - grid[below]), len(grid))
    if np.count_nonzero(weights) >= len(values):
        return values, chances
    return grid[weights > 0] * (1 - 1e-11), weights[weights > 0].astype(np.float64)


def _lowered(values: Floats) -> tuple[Integers, Floats]:
    """The cell of each value on a grid of ratios, and for each cell in use a number below all its values."""
    powers = np.floor(np.log(np.maximum(values, 0.25)) / math.log(_LOWERING_STEP)).astype(np.int64)
    least = powers.min()
    used = np.bincount(powers - least) > 0
    lowered = _LOWERING_STEP ** (least + np.flatnonzero(used)) * (1 - 1e-11)
    return (np.cumsum(used) - 1)[powers - least], np.where(lowered > 0.25, lowered, 0.0)
