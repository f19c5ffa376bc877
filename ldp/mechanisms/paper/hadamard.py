"""One uniformly drawn record of each user, through Hadamard Response."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ldp.arrays import Integers
from ldp.estimate import Estimate
from ldp.mechanisms.paper.response import HadamardResponse
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.record_sampling import draw_record
from ldp.mechanisms.round import Round, Tally
from ldp.users import Users


@dataclass(frozen=True)
class HadamardRecord(Round, kind="hadamard"):
    """The paper's one-sample baseline. Unbiased for the mean of the users' own histograms."""

    categories: int
    budget: float
    order: int

    def __post_init__(self) -> None:
        _ = self.response

    @classmethod
    def best(cls, categories: int, budget: float) -> Self:
        return cls(categories, budget, HadamardResponse.best(categories, budget).order)

    @cached_property
    def response(self) -> HadamardResponse:
        return HadamardResponse(self.categories, self.budget, self.order)

    @property
    def local_epsilon(self) -> float:
        return self.response.tilt.epsilon

    @property
    def report_bounds(self) -> tuple[int, ...]:
        return (self.response.outputs,)

    def privatize(self, users: Users, random: Random) -> Integers:
        return self.response.privatize(draw_record(users, random)[:, None], random)

    def tally(self, reports: Integers) -> Tally:
        return Tally(len(reports), np.bincount(reports[:, 0], minlength=self.response.outputs))

    def decode(self, tally: Tally) -> Estimate:
        parameters = {"matrices": self.response.matrices, "matrix_order": self.order}
        return Estimate.from_raw(*self.response.decode(tally.counts), parameters=parameters)

    def probabilities(self, user: Users) -> dict[tuple[int, ...], float]:
        shares = np.bincount(user.items, user.counts, self.categories) / user.totals[0]
        return {(output,): float(chance) for output, chance in enumerate(self.response.law(shares))}

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        return [cls(3, 0.9, 4), cls(5, 2.0, 4), cls(3, 3.0, 2)]
