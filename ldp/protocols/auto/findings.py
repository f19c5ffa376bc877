"""What is asked of a run, and what its rounds have learnt so far. All of it is public."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ldp.arrays import Floats, Integers
from ldp.mechanisms.clipping import MOST_SHIFTS
from ldp.mechanisms.field_checks import require, require_count
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import Oracle, best_oracle
from ldp.protocols.auto.spread import Answers
from ldp.shrinkage import Posterior

Mechanism = Literal["auto", "projection", "set"]


@dataclass(frozen=True)
class Task:
    categories: int
    users: int
    budget: float
    mechanism: Mechanism = "auto"
    iid_records: int | None = None  # each user is assumed to have this many independent records
    blanks: bool = False  # the last category fills users' records up to a cap

    def __post_init__(self) -> None:
        require_count("categories", self.categories, 2, MOST_SHIFTS)
        require(self.users >= 0, f"{self.users} users")
        require(self.iid_records is None or self.iid_records >= 1, f"{self.iid_records} records a user")

    @property
    def oracle(self) -> Oracle:
        return best_oracle(self.categories, self.budget)

    @property
    def one_record(self) -> OneRecord:
        return OneRecord(self.categories, self.oracle)

    def allows(self, mechanism: str) -> bool:
        return self.mechanism in ("auto", mechanism)


@dataclass(frozen=True, eq=False)
class Reading:
    """One part's estimate of the shares, with its variance and the likely size of its bias."""

    raw: Floats
    variance: Floats
    bias: Floats

    @property
    def squared_error(self) -> Floats:
        return self.variance + self.bias**2

    def weight_beside(self, other: Reading) -> Floats:
        return other.squared_error / (self.squared_error + other.squared_error)

    def posterior(self) -> Posterior:
        return Posterior(self.raw, np.sqrt(self.squared_error))

    def __add__(self, other: Reading) -> Reading:
        """Both together, each weighted by its precision."""
        own = self.weight_beside(other)
        return Reading(
            own * self.raw + (1 - own) * other.raw,
            own**2 * self.variance + (1 - own) ** 2 * other.variance,
            own * self.bias + (1 - own) * other.bias,
        )

    def summing_to_one(self) -> Reading:
        parts = self.squared_error / self.squared_error.sum()
        variance = (1 - 2 * parts) * self.variance + parts**2 * self.variance.sum()
        return Reading(self.raw - parts * (self.raw.sum() - 1), variance, self.bias)


@dataclass(frozen=True, eq=False)
class Findings:
    task: Task
    support: Integers | None = None  # of all one-record reports so far
    records: int = 0  # their number
    refinement: Reading | None = None  # from a projection that ran to improve the centre
    distances: Answers = field(default_factory=Answers)
    item_shares: Answers = field(default_factory=Answers)
    warnings: tuple[str, ...] = ()

    def answers(self, mechanism: str) -> Answers:
        return self.distances if mechanism == "projection" else self.item_shares

    def with_records(self, support: Integers, records: int) -> Findings:
        total = support if self.support is None else self.support + support
        return replace(self, support=total, records=self.records + records)

    def unbiased(self, beside: Floats | None = None) -> Reading:
        """From the one-record reports. A second opinion keeps a lucky low count from seeming precise."""
        oracle, nothing = self.task.oracle, np.zeros(self.task.categories)
        raw, error = oracle.decode(
            nothing.astype(int) if self.support is None else self.support, self.records
        )
        if beside is None or self.records == 0:
            return Reading(raw, error**2, nothing)
        return Reading(
            raw, np.maximum(error**2, oracle.variance(np.clip(beside, 0, 1)) / self.records), nothing
        )
