"""`noise_by='shuffler'`: randomized response, hidden among dummy reports that the shuffler adds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from ldp.accounting.rounding import round_up
from ldp.arrays import Integers
from ldp.estimate import Estimate
from ldp.mechanisms.central.integer_noise import discrete_laplace, laplace_variance
from ldp.mechanisms.central.trusted_noise import NoisyTally, TrustedNoise
from ldp.mechanisms.field_checks import require, require_count
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import SubsetSelection
from ldp.mechanisms.randomness import Random

_MOST_DUMMIES = 2**31


@dataclass(frozen=True)
class WithDummies(TrustedNoise, OneRecord, kind="with-dummies"):
    """For each category the shuffler adds j ≥ 0 reports, with a chance proportional to r^|j - `dummies`|.

    Here r = exp(-ε′/2) (Murakami, Sei and Eriguchi, arXiv 2504.07362). Shuffled reports tell only their
    counts. Whatever the other users send, replacing one user's report lowers one count by 1 and raises
    another. That changes the chance of either count by at most the factor 1/r, unless it has no dummy. So the
    release is two mechanisms of ε′/2, which together fail with at most twice the chance of j = 0.
    """

    central_epsilon: float
    dummies: int  # the likeliest number for one category

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_epsilon()
        require(
            self.oracle == SubsetSelection(self.categories, self.oracle.budget, 1), "dummies among subsets"
        )
        require(self.central_epsilon <= self.oracle.budget, "a central epsilon above its local one")
        require_count("dummies", self.dummies, 1, _MOST_DUMMIES)

    @classmethod
    def meeting(cls, categories: int, local_epsilon: float, central_epsilon: float, failure: float) -> Self:
        """With about the fewest dummies that fail with at most this chance."""
        spare = math.log(2.001 * math.tanh(central_epsilon / 4)) - math.log(failure)
        oracle = SubsetSelection(categories, local_epsilon, 1)
        dummies = max(1, math.ceil(2 * spare / central_epsilon))
        while (round := cls(categories, oracle, central_epsilon, dummies)).failure > failure:
            dummies += 1 + dummies // 100
        return round

    @property
    def _chance_of_none(self) -> float:
        rate = self.central_epsilon / 2
        weight = math.exp(-rate) - math.expm1(-rate * (self.dummies + 1))
        return math.exp(-rate * self.dummies) * -math.expm1(-rate) / weight

    @property
    def failure(self) -> float:
        # The margin covers the sampler's slightly wider scale.
        return round_up(max(2 * self._chance_of_none * (1 + 1e-6), 1e-300))

    @property
    def _mean_dummies(self) -> float:
        """Above the likeliest number by what the missing negative numbers would have taken off."""
        odds = 1 / math.expm1(self.central_epsilon / 2)
        return self.dummies + self._chance_of_none * odds * (self.dummies + 1 + odds)

    def noise(self, random: Random) -> Integers:
        scale = 2 / Fraction(self.central_epsilon)
        counts, waiting = np.zeros(self.categories, dtype=np.int64), np.arange(self.categories)
        while len(waiting):
            counts[waiting] = self.dummies + discrete_laplace(scale, len(waiting), random)
            waiting = waiting[counts[waiting] < 0]
        return counts

    def noise_error(self, users: int, draws: int = 1) -> float:
        spread = math.sqrt(draws * laplace_variance(2 / self.central_epsilon))
        return spread / max(users, 1) / self.oracle.rates[1]

    def _estimate(self, tally: NoisyTally) -> Estimate:
        support = tally.counts.astype(np.float64) - tally.draws * self._mean_dummies
        raw, own_error = self.oracle.decode(support, tally.reports)
        error = np.hypot(own_error, self.noise_error(tally.reports, tally.draws))
        parameters = {
            "points": self.categories,
            "subset_size": 1,
            "dummies": self.dummies,
            "noise": "laplace",
        }
        return Estimate.from_raw(raw, error, parameters=parameters)

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        return [cls.meeting(3, 2.0, 1.0, 1e-3)]
