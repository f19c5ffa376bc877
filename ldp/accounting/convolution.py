"""Sums of privacy losses, on a grid.

Pairs that dominate releases one by one dominate them together, also when each release is chosen from the
results of those before (Zhu, Dong and Wang, arXiv 2106.08567, Theorem 10).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ldp.accounting.losses import CHANCE_ERROR, Losses
from ldp.accounting.pairs import Pair
from ldp.accounting.rounding import LEAST_EPSILON, last_safe, round_up
from ldp.arrays import Floats

Counted = tuple[tuple[Pair, int], ...]

# An FFT's error is absolute, and would swamp a small δ. Extended precision, where the processor has it,
# puts that off by three digits.
_PRECISION = float(np.finfo(np.longdouble).eps)
_TRIMMED_CHANCE = 1000 * _PRECISION
# The moments that are tried, as multiples of the order that would be best if the losses were normal.
_ORDERS = 2 ** np.arange(-8, 5, 1 / 8)
# The spread of the losses only chooses the grid, so a pair that is alike to within this part can stand in.
_ALIKE = 0.05


@dataclass(frozen=True, eq=False)
class _Sum:
    first: int  # the number of the first grid point
    chances: Floats  # of each point from there on
    lost: float  # the chance of an infinite loss
    error: float = 0.0  # bounds the total of the absolute errors in its chances

    def __add__(self, other: _Sum) -> _Sum:
        points = len(self.chances) + len(other.chances) - 1
        size = 1 << points.bit_length()
        product = np.fft.irfft(np.fft.rfft(self.chances, size) * np.fft.rfft(other.chances, size), size)
        # Three transforms, each off by under 7 log2(size) roundings in the 2-norm, taken to the 1-norm.
        error = self.error + other.error + 21 * math.log2(size) * math.sqrt(points) * _PRECISION
        chances = np.maximum(product[:points], 0)
        return _Sum(self.first + other.first, chances, self.lost + other.lost, error).trimmed()

    def trimmed(self) -> _Sum:
        """Without the far tails, which would only lengthen the transforms. They count as lost."""
        start, cut = (
            int(np.searchsorted(np.cumsum(side), _TRIMMED_CHANCE / 2))
            for side in (self.chances, self.chances[::-1])
        )
        end = len(self.chances) - cut
        lost = self.lost + float(self.chances[:start].sum() + self.chances[end:].sum())
        return _Sum(self.first + start, self.chances[start:end].astype(np.longdouble), lost, self.error)


def composed_epsilon(kinds: Counted, delta: float, ceiling: float) -> float:
    """The least ε′ that can be certified for all these releases together, or else `ceiling`."""
    releases = sum(count for _, count in kinds)
    spread = math.sqrt(sum(count * _mean_square(kind.coarsened(_ALIKE)) for kind, count in kinds))
    # The grid adds at most step²/4 to each release's variance: under 0.4% of the whole. A power of two
    # seldom changes from one spend to the next, so that a ledger reuses nearly all of its last sum.
    step = 2.0 ** math.floor(math.log2(spread / max(256, 8 * math.sqrt(releases))))
    total = _sum_of(kinds, step)
    points = total.first + np.arange(len(total.chances), dtype=np.float64)
    losses = Losses(points * np.float64(step), total.chances.astype(np.float64))

    def holds(epsilon: float) -> bool:
        found = losses.divergence(epsilon) + total.lost + total.error
        return bool(found * (1 + CHANCE_ERROR) ** releases <= delta)

    if total.error > delta / 100:
        ceiling = min(ceiling, _moment_epsilon(kinds, step, spread, delta))
    return last_safe(holds, safe=ceiling, limit=min(LEAST_EPSILON, ceiling))


def _moment_epsilon(kinds: Counted, step: float, spread: float, delta: float) -> float:
    """A few percent above the least ε′, but with no FFT, and so good at any δ.

    For every order t > 0, δ ≤ E[exp(t (loss - ε))] t^t / (1 + t)^(1 + t) (Canonne, Kamath and Steinke,
    arXiv 2004.00010, Proposition 12), and the expectation is a product over the releases.
    """
    spare = delta - sum(count * pair.lost for pair, count in kinds) * (1 + CHANCE_ERROR)
    if spare <= 0:
        return math.inf
    middle = 2.0 ** round(math.log2(math.sqrt(-2 * math.log(spare)) / spread))
    orders = middle * _ORDERS
    moments = sum(count * (_log_moments(pair, step, middle) + CHANCE_ERROR) for pair, count in kinds)
    epsilons = (moments - math.log(spare) - np.log1p(orders)) / orders - np.log1p(1 / orders)
    return round_up(max(float(epsilons.min()) * (1 + CHANCE_ERROR), LEAST_EPSILON))


@lru_cache(maxsize=4096)
def _log_moments(pair: Pair, step: float, middle: float) -> Floats:
    first, chances = _on_grid(pair, step)
    cells = np.flatnonzero(chances)
    exponents = np.outer(middle * _ORDERS, (first + cells) * step) + np.log(chances[cells])
    peaks = exponents.max(axis=1)
    return peaks + np.log(np.exp(exponents - peaks[:, None]).sum(axis=1))


@lru_cache(maxsize=8192)
def _mean_square(pair: Pair) -> float:
    half = pair.losses()
    return max(float(np.sum(half.chances * (1 + np.exp(-half.losses)) * half.losses**2)), LEAST_EPSILON**4)


@lru_cache(maxsize=512)
def _sum_of(kinds: Counted, step: float) -> _Sum:
    if len(kinds) > 1:
        half = 1 << ((len(kinds) - 1).bit_length() - 1)
        return _sum_of(kinds[:half], step) + _sum_of(kinds[half:], step)
    ((kind, count),) = kinds
    if count == 1:
        return _Sum(*_on_grid(kind, step), kind.lost).trimmed()
    half = 1 << ((count - 1).bit_length() - 1)
    return _sum_of(((kind, half),), step) + _sum_of(((kind, count - half),), step)


@lru_cache(maxsize=4096)
def _on_grid(pair: Pair, step: float) -> tuple[int, Floats]:
    """The first grid point's number, and the chance of each point from there on.

    Each outcome is split between the points around its loss, keeping its chance under P and under Q.
    Merging them again is post-processing, so the result dominates. This is pessimistic connect-the-dots,
    taken from the outcomes, which avoids second differences of the δ curve.
    """
    half = pair.losses()
    below = np.floor(half.losses / step)
    upper = half.chances * np.expm1(below * step - half.losses) / math.expm1(-step)
    cells = below.astype(np.int64)
    grid = np.bincount(cells + 1, upper).astype(np.float64)
    grid[:-1] += np.bincount(cells, np.maximum(half.chances - upper, 0))
    mirrored = grid * np.exp(-step * np.arange(len(grid)))
    return 1 - len(grid), np.concatenate([mirrored[:0:-1], [2 * grid[0]], grid[1:]])
