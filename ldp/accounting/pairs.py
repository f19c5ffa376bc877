"""What ran, as a pair of distributions that are no harder to tell apart than two neighbouring releases."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from ldp.accounting.blanket import BLANKET_LOST_CHANCE, blanket_counts
from ldp.accounting.bounds import clones_epsilon
from ldp.accounting.losses import (
    CHANCE_ERROR,
    LARGEST_AMPLIFIED_EPSILON,
    LOSS_ERROR,
    LOST_CHANCE,
    Losses,
    clone_deltas,
    clone_losses,
)
from ldp.accounting.rounding import LEAST_EPSILON, last_safe
from ldp.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Pair(ABC):
    """Symmetric, so that the non-negative half of its losses says everything."""

    epsilon: float  # the largest loss, unless the mechanism fails
    failure: float = 0.0  # the chance that it does
    failed_epsilon: float = math.inf  # what holds even then

    @abstractmethod
    def losses(self) -> Losses: ...

    def deltas(self, epsilons: Floats) -> Floats:
        """The δ that it needs at each ε′ from 0 on, but for `lost`."""
        return np.array(list(map(self.losses().divergence, epsilons)))

    @property
    def lost(self) -> float:
        """The chance of the outcomes that `losses` leaves out."""
        return self.failure

    @property
    def is_hopeless(self) -> bool:
        """Whether its losses are too large to list. It then costs `epsilon` at any δ."""
        return False

    @property
    def pure_epsilon(self) -> float:
        """What holds with no δ at all."""
        return self.failed_epsilon if self.failure else self.epsilon

    def meets(self, epsilon: float, delta: float) -> bool:
        if epsilon >= self.epsilon:
            return self.failure <= delta
        return not self.is_hopeless and bool(self.deltas(np.array([epsilon]))[0] + self.lost <= delta)

    def epsilon_at(self, delta: float) -> float:
        return _epsilon_at(self, delta)

    def coarsened(self, step: float) -> Self:
        """A pair that dominates this one, and that others share whose figures are within a part `step`."""
        gain = math.exp(math.ceil(math.log(math.expm1(self.epsilon)) / step) * step)
        return replace(self, epsilon=max(self.epsilon, math.log1p(gain)))


@lru_cache(maxsize=4096)
def _epsilon_at(pair: Pair, delta: float) -> float:
    if pair.failure > delta:
        return pair.failed_epsilon
    return last_safe(
        lambda epsilon: pair.meets(epsilon, delta), pair.epsilon, min(LEAST_EPSILON, pair.epsilon)
    )


@dataclass(frozen=True, kw_only=True)
class _Crowd(Pair):
    """Shuffled reports, each of which costs `epsilon` on its own."""

    crowd: int

    @property
    def is_hopeless(self) -> bool:
        return self.epsilon > LARGEST_AMPLIFIED_EPSILON

    def coarsened(self, step: float) -> Self:
        fewer = math.ceil(math.exp(math.floor(math.log(self.crowd) / step) * step))
        return replace(super().coarsened(step), crowd=min(self.crowd, fewer))


@dataclass(frozen=True, kw_only=True)
class Clones(_Crowd):
    """Of any randomizers, adaptive ones too."""

    def losses(self) -> Losses:
        return clone_losses(self.crowd, self.epsilon)

    def deltas(self, epsilons: Floats) -> Floats:
        return clone_deltas(self.crowd, self.epsilon, np.minimum(epsilons, self.epsilon))

    @property
    def lost(self) -> float:
        return LOST_CHANCE

    def epsilon_at(self, delta: float) -> float:
        return clones_epsilon(self.crowd, self.epsilon, delta)


@dataclass(frozen=True, kw_only=True)
class Blanket(_Crowd):
    """All of one oracle, which reports `subset_size` of `points` points."""

    points: int
    subset_size: int = 1

    def losses(self) -> Losses:
        return blanket_counts(self.crowd, self.epsilon, self.points, self.subset_size).losses

    def deltas(self, epsilons: Floats) -> Floats:
        counts = blanket_counts(self.crowd, self.epsilon, self.points, self.subset_size)
        return counts.deltas(np.minimum(epsilons, self.epsilon))

    @property
    def lost(self) -> float:
        return BLANKET_LOST_CHANCE


@dataclass(frozen=True, kw_only=True)
class Laplace(Pair):
    """Two counts with discrete Laplace noise, of which one rises and one falls by `steps`, at ε/2 each.

    It dominates any counts with such noise that rise by at most m steps in all and fall by at most as many,
    if `steps` divides m. One shift dominates its parts on separate counts (Dong, Roth and Su, arXiv
    1905.02383, Theorem 2.14). And finer noise is a multiple of coarser noise plus an independent remainder,
    since a geometric draw has no memory. One step is two answers of randomized response, which dominate any
    two mechanisms of ε/2 each (Kairouz, Oh and Viswanath, arXiv 1311.0776, Theorem 3.3).
    """

    steps: int

    def losses(self) -> Losses:
        each = self.epsilon / (2 * self.steps)
        one = np.exp(-each * np.arange(self.steps + 1)) / (1 + math.exp(-each))
        one[1:-1] *= -math.expm1(-each)
        chances = np.convolve(one, one)[: self.steps + 1]
        chances[-1] /= 2  # no loss is its own mirror image
        losses = 2 * each * np.arange(self.steps, -1, -1)
        return Losses(losses * (1 + LOSS_ERROR), chances * (1 + CHANCE_ERROR))
