"""One uniformly drawn record of each user, through an item-level oracle."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ldp.arrays import Integers, Mask
from ldp.errors import InputError
from ldp.estimate import Estimate
from ldp.mechanisms.oracles import CyclicSubsets, Oracle, SubsetSelection
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.record_sampling import draw_record
from ldp.mechanisms.round import Round, Tally
from ldp.users import Users


@dataclass(frozen=True)
class OneRecord(Round, kind="one-record"):
    """Unbiased for the mean of the users' own histograms, whatever they are.

    A report's law is a mixture of the oracle's laws for single items, and mixing cannot widen a ratio.
    """

    categories: int
    oracle: Oracle

    def __post_init__(self) -> None:
        if self.categories != self.oracle.categories:
            raise InputError("a round and its oracle differ in their categories; make it anew")

    @property
    def local_epsilon(self) -> float:
        return self.oracle.tilt.epsilon

    @property
    def report_bounds(self) -> tuple[int, ...]:
        return self.oracle.report_bounds

    def privatize(self, users: Users, random: Random) -> Integers:
        return self.oracle.privatize(draw_record(users, random), random)

    def accepts(self, reports: Integers) -> Mask:
        return self.oracle.accepts(reports)

    def tally(self, reports: Integers) -> Tally:
        return Tally(len(reports), self.oracle.support(reports))

    def decode(self, tally: Tally) -> Estimate:
        raw, standard_error = self.oracle.decode(tally.counts, tally.reports)
        points, size = self.oracle.design
        return Estimate.from_raw(raw, standard_error, parameters={"points": points, "subset_size": size})

    def probabilities(self, user: Users) -> dict[tuple[int, ...], float]:
        shares = np.bincount(user.items, user.counts, self.categories) / user.totals[0]
        return self.oracle.probabilities(shares)

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        oracles = SubsetSelection(3, 2.0, 1), SubsetSelection(6, 0.5, 3), CyclicSubsets(5, 1.0, 7, 3)
        return [cls(oracle.categories, oracle) for oracle in oracles]
