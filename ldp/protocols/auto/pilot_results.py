"""What is asked of a run, and what its rounds have learnt so far. All of it is public."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal

import numpy as np

from ldp.arrays import Floats, Integers
from ldp.category_groups import CategoryGroups
from ldp.mechanisms.clipping import MOST_SHIFTS
from ldp.mechanisms.field_checks import require, require_count
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import Oracle, best_oracle
from ldp.protocols.auto.user_sizes import SurveyAnswers
from ldp.shrinkage import Posterior

Mechanism = Literal["auto", "projection", "set"]


@dataclass(frozen=True)
class Task:
    """The public figures and the options that a run starts from."""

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
class PartEstimate:
    """One part's estimate of the shares, with its variance and the likely size of its bias."""

    kind: ClassVar[str] = "reading"  # its name in stored plans
    raw: Floats
    variance: Floats
    bias: Floats

    @property
    def squared_error(self) -> Floats:
        return self.variance + self.bias**2

    def weight_beside(self, other: PartEstimate) -> Floats:
        return other.squared_error / (self.squared_error + other.squared_error)

    def with_more_bias(self, bias: Floats) -> PartEstimate:
        return replace(self, bias=np.hypot(self.bias, bias))

    def posterior(self) -> Posterior:
        return Posterior(self.raw, np.sqrt(self.squared_error))

    def __add__(self, other: PartEstimate) -> PartEstimate:
        """Both together, each weighted by its precision."""
        own = self.weight_beside(other)
        return PartEstimate(
            own * self.raw + (1 - own) * other.raw,
            own**2 * self.variance + (1 - own) ** 2 * other.variance,
            own * self.bias + (1 - own) * other.bias,
        )

    def summing_to_one(self, groups: CategoryGroups | None = None) -> PartEstimate:
        """With `groups`, each array may hold several rows, of a value for each group."""
        total = np.sum if groups is None else groups.total
        squared_error = self.squared_error
        parts = squared_error / total(squared_error)
        variance = (1 - 2 * parts) * self.variance + parts**2 * total(self.variance)
        return PartEstimate(self.raw - parts * (total(self.raw) - 1), variance, self.bias)


@dataclass(frozen=True, eq=False)
class PilotResults:
    """What the rounds so far have reported, or what a prior release kept of it."""

    kind: ClassVar[str] = "findings"  # its name in stored plans
    task: Task
    support: Integers | None = None  # of all one-record reports so far
    records: int = 0  # their number
    refinement: PartEstimate | None = None  # from a projection that ran to improve the centre
    distances: SurveyAnswers = field(default_factory=SurveyAnswers)
    item_shares: SurveyAnswers = field(default_factory=SurveyAnswers)
    warnings: tuple[str, ...] = ()

    def answers(self, mechanism: str) -> SurveyAnswers:
        return self.distances if mechanism == "projection" else self.item_shares

    def with_records(self, support: Integers, records: int) -> PilotResults:
        total = support if self.support is None else self.support + support
        return replace(self, support=total, records=self.records + records)

    def unbiased(self, beside: Floats | None = None) -> PartEstimate:
        """From the one-record reports. A second opinion keeps a lucky low count from seeming precise."""
        oracle, nothing = self.task.oracle, np.zeros(self.task.categories)
        raw, error = oracle.decode(
            nothing.astype(int) if self.support is None else self.support, self.records
        )
        if beside is None or self.records == 0:
            return PartEstimate(raw, error**2, nothing)
        return PartEstimate(
            raw, np.maximum(error**2, oracle.variance(np.clip(beside, 0, 1)) / self.records), nothing
        )
