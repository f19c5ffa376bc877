"""Sums of privacy losses, on a grid, through dp-accounting."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from dp_accounting.pld.pld_pmf import DensePLDPmf

from ldp.accounting.losses import CHANCE_ERROR, LOST_CHANCE, clone_losses
from ldp.accounting.rounding import LEAST_EPSILON, last_safe

Kind = tuple[int, float]  # the crowd and the local ε of a release
Counted = tuple[tuple[Kind, int], ...]

# An FFT's error is absolute, and would swamp a small δ. Extended precision, where the processor has it,
# puts that off by three digits.
_PRECISION = float(np.finfo(np.longdouble).eps)
_TRIMMED_CHANCE = 1000 * _PRECISION


@dataclass(frozen=True)
class _Sum:
    distribution: DensePLDPmf
    error: float  # bounds the total of the absolute errors in its chances

    def __add__(self, other: _Sum) -> _Sum:
        size = self.distribution.size + other.distribution.size
        # Three transforms, each off by under 7 log2(size) roundings in the 2-norm, taken to the 1-norm.
        rounding = 21 * math.log2(2 * size) * math.sqrt(size) * _PRECISION
        distribution = self.distribution.compose(other.distribution, _TRIMMED_CHANCE)
        return _Sum(distribution, self.error + other.error + rounding)


def composed_epsilon(kinds: Counted, delta: float, ceiling: float) -> float:
    """The least ε′ that can be certified for all these releases together, or else `ceiling`."""
    releases = sum(count for _, count in kinds)
    spread = math.sqrt(sum(count * _mean_square(kind) for kind, count in kinds))
    # The grid adds at most step²/4 to each release's variance: under 0.4% of the whole. A power of two
    # seldom changes from one spend to the next, so that a ledger reuses nearly all of its last sum.
    step = 2.0 ** math.floor(math.log2(spread / max(256, 8 * math.sqrt(releases))))
    total = _sum_of(kinds, step)

    def holds(epsilon: float) -> bool:
        found = total.distribution.get_delta_for_epsilon(epsilon) + total.error
        return bool(found * (1 + CHANCE_ERROR) ** releases <= delta)

    return last_safe(holds, safe=ceiling, limit=min(LEAST_EPSILON, ceiling))


@lru_cache(maxsize=8192)
def _mean_square(kind: Kind) -> float:
    clones = clone_losses(*kind).with_mirror_images()
    return float(np.sum(clones.chances * clones.losses**2))


@lru_cache(maxsize=512)
def _sum_of(kinds: Counted, step: float) -> _Sum:
    if len(kinds) > 1:
        half = 1 << ((len(kinds) - 1).bit_length() - 1)
        return _sum_of(kinds[:half], step) + _sum_of(kinds[half:], step)
    ((kind, count),) = kinds
    if count == 1:
        return _on_grid(kind, step)
    half = 1 << ((count - 1).bit_length() - 1)
    return _sum_of(((kind, half),), step) + _sum_of(((kind, count - half),), step)


@lru_cache(maxsize=4096)
def _on_grid(kind: Kind, step: float) -> _Sum:
    """Split each outcome between the grid points around its loss, keeping its chance under P and under Q.

    Merging them again is post-processing, so the result dominates. This is pessimistic connect-the-dots,
    taken from the outcomes, which avoids second differences of the δ curve.
    """
    clones = clone_losses(*kind).with_mirror_images()
    rare = clones.chances < _TRIMMED_CHANCE / len(clones.chances)
    losses, chances = clones.losses[~rare], clones.chances[~rare]
    below = np.floor(losses / step)
    upper_share = np.expm1(below * step - losses) / math.expm1(-step)
    cells = (below - below.min()).astype(np.int64)
    grid = np.bincount(cells + 1, chances * upper_share)
    grid[:-1] += np.bincount(cells, chances * (1 - upper_share))
    lost = LOST_CHANCE + float(clones.chances[rare].sum())
    return _Sum(DensePLDPmf(step, int(below.min()), grid.astype(np.longdouble), lost, True), 0.0)
