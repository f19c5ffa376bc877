"""The privacy loss of shuffled reports that all come from one subset-selection oracle.

This is the privacy blanket of Balle, Bell, Gascón and Nissim (arXiv 1903.02837, Lemma 5.3). Whatever a user
holds, their report is a uniform subset with chance 1 / (1 + (E - 1) size / points), where E = e^ε. Only such
reports are counted on to hide the user who holds item a in one log and item b in the other.

Let all n users be drawn like that, and count the uniform subsets that hold a only (A), b only (B), both (C)
or neither (D). Then P and Q give those counts U / n and V / n times their chance, with

    U = E (A + C) + B + D = S + (E - 1) X / 2,    V = E (B + C) + A + D = S - (E - 1) X / 2,

where X = A - B, T = A + B and S = (E + 1) T / 2 + E C + D. Two steps shorten the list of outcomes. Merging
outcomes undoes each, so the result dominates: S is lowered, and what is taken off it becomes an outcome with
no loss; and X takes further fair steps of ±1, as if T were larger. They cost about 0.3% of ε′.
"""

from __future__ import annotations

import math
from functools import cache, lru_cache

import numpy as np

from ldp.accounting.losses import (
    CHANCE_ERROR,
    LEAST_CHANCE,
    LOSS_ERROR,
    LOST_CHANCE,
    Losses,
    binomial,
    fair_splits,
    merged_runs,
)
from ldp.accounting.rounding import LEAST_EPSILON
from ldp.arrays import Floats, Integers

# Eight tails are cut, and the user's own report moves each by one.
BLANKET_LOST_CHANCE = 10 * LOST_CHANCE
_STEP = 1.002


@lru_cache(maxsize=8)
def blanket_losses(users: int, local_epsilon: float, points: int, size: int) -> Losses:
    """The non-negative half of losses that dominate such reports, but for `BLANKET_LOST_CHANCE`."""
    gain = math.expm1(max(local_epsilon, LEAST_EPSILON))
    telling, sums, chances = _sums_by_telling_reports(users, gain, points, size)

    larger, smaller, splits = fair_splits(telling)
    gaps = (larger - smaller).astype(np.int64)
    by_gap = np.zeros((gaps.max() + 1, len(telling)))
    by_gap[gaps, np.arange(len(telling))[:, None]] = splits
    joint = by_gap[1:] @ chances

    rows, columns = np.nonzero(joint > LEAST_CHANCE / (1 + gain))
    gap = rows + 1.0
    lesser = np.maximum(sums[columns] - gain * gap / 2, gap)  # V is at least A, however S was lowered
    under_q = joint[rows, columns] * lesser / users
    ratios = gain * gap / lesser
    under_p = under_q * (1 + ratios)
    harmless = max(1 - under_p.sum() - under_q.sum(), 0) + CHANCE_ERROR
    return Losses(
        np.append(np.log1p(ratios) * (1 + LOSS_ERROR), 0),
        np.append(under_p * (1 + CHANCE_ERROR), harmless / 2),
    )


def _sums_by_telling_reports(
    users: int, gain: float, points: int, size: int
) -> tuple[Integers, Floats, Floats]:
    """Values of T rounded up, values of S rounded down, and the table of their joint chances."""
    # In proportion to the chance that a report is of each sort.
    one_only, both = size * (points - size), size * (size - 1)
    neither, not_uniform = (points - size) * (points - size - 1), gain * size * (points - 1)

    @cache
    def count_of_neither(left: int) -> tuple[Integers, Floats]:
        counts, _, chances = merged_runs(*binomial(left, neither / not_uniform), _STEP)
        return counts, chances

    @cache
    def rest_of_sum(left: int) -> tuple[Floats, Floats]:
        """The law of E C + D among `left` users."""
        if size == 1:
            counts, chances = count_of_neither(left)
            return counts.astype(np.float64), chances
        fewest, most, chances = merged_runs(*binomial(left, both / (neither + not_uniform)), _STEP)
        laws = [count_of_neither(fewer) for fewer in _fewer(left - most)]
        values = np.concatenate(
            [(1 + gain) * count + law[0] for count, law in zip(fewest, laws, strict=True)]
        )
        cells, lowered = _cells(values)
        weights = np.concatenate([chance * law[1] for chance, law in zip(chances, laws, strict=True)])
        return lowered, np.bincount(cells, weights).astype(np.float64)

    fewest, most, chances = merged_runs(
        *binomial(users, 2 * one_only / (both + neither + not_uniform)), _STEP
    )
    laws = [rest_of_sum(left) for left in _fewer(users - most)]
    rows = np.repeat(np.arange(len(laws)), [len(values) for values, _ in laws])
    cells, sums = _cells((1 + gain / 2) * fewest[rows] + np.concatenate([values for values, _ in laws]))
    weights = chances[rows] * np.concatenate([weights for _, weights in laws])
    table = np.bincount(rows * len(sums) + cells, weights, len(laws) * len(sums))
    return most, sums, table.reshape(len(laws), len(sums)).astype(np.float64)


def _fewer(users: Integers) -> list[int]:
    """Leaving users out only lowers S, and lets near-equal crowds share one law."""
    cells, lowered = _cells(users)
    return np.ceil(lowered).astype(np.int64)[cells].tolist()


def _cells(values: Floats | Integers) -> tuple[Integers, Floats]:
    """The cell of each value on a grid of ratios, and for each cell in use a number below all its values."""
    powers = np.floor(np.log(np.maximum(values, 0.5)) / math.log(_STEP)).astype(np.int64)
    least = powers.min()
    used = np.bincount(powers - least) > 0
    lowered = _STEP ** (least + np.flatnonzero(used)) * (1 - 1e-11)
    # Every value is 0 or at least 1.
    return (np.cumsum(used) - 1)[powers - least], np.where(lowered > 0.9, lowered, 0.0)
