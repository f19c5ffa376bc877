"""Discovery where a curator adds the noise: the mechanism that a budget buys, and the estimate from it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ldp.accounting import Budget, Guarantee, compose, curated
from ldp.accounting.rounding import LEAST_EPSILON, divide_down, last_safe
from ldp.mechanisms.central.curator import UNIT
from ldp.mechanisms.strings.thresholded_sums import ThresholdedSums
from ldp.protocols.discovery.confirmation import Found

Shown = tuple[int, str]  # a noisy sum, and its string
MOST_SHOWN = 10_000
# Failures add up over releases. Fewer parts lower the threshold, and leave a ledger less room.
_PARTS_OF_DELTA = 100
_NEARLY_ALWAYS = math.log(5)  # the noise is above minus this many scales nine times in ten


@dataclass(frozen=True)
class CuratedDiscovery:
    mechanism: ThresholdedSums
    delta: float

    @classmethod
    def within(cls, budget: Budget, windowed: bool) -> Self:
        """A series may have thousands of windows, so each of them takes far less of δ."""
        failure = budget.dummy_failure if windowed else divide_down(budget.delta, _PARTS_OF_DELTA)
        epsilon, total = budget.noise_epsilon, budget.central_epsilon or 0.0

        def fits(each: float) -> bool:
            guarantees = [curated(1, each, budget.delta, failure)]
            return compose(guarantees, budget.delta, repeats=budget.releases).central_epsilon <= total

        if budget.releases > 1:  # a threshold composes a little worse than the sums that the budget priced
            epsilon = last_safe(fits, min(LEAST_EPSILON, total / budget.releases), epsilon)
        return cls(ThresholdedSums(epsilon, failure, UNIT), budget.delta)

    def guarantee(self, users: int) -> Guarantee:
        return curated(users, self.mechanism.central_epsilon, self.delta, self.mechanism.failure)

    def least_share(self, users: int) -> float:
        """The share from which a string is nearly always shown."""
        return (self.mechanism.threshold + _NEARLY_ALWAYS * float(self.mechanism.scale)) / UNIT / users

    def estimate(self, shown: Sequence[Shown], users: int) -> Found:
        """`shown` are the largest of those that passed the threshold, `MOST_SHOWN` at most."""
        raw = np.array([noisy for noisy, _ in shown], np.float64) / UNIT / users
        error = np.full(len(raw), math.sqrt(2) * float(self.mechanism.scale) / UNIT / users)
        least_share = max(self.least_share(users), raw.min() if len(raw) == MOST_SHOWN else 0)
        return Found.of([text for _, text in shown], raw, error, least_share, noise="laplace")
