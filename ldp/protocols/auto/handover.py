"""Another protocol that `auto` runs: the paper's on the users whom its scout left, or one-record on all."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ldp.estimate import Estimate
from ldp.mechanisms.field_checks import require
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import SubsetSelection
from ldp.mechanisms.wrapper import Wrapper
from ldp.protocols.auto.pilot_results import PartEstimate, PilotResults, Task


@dataclass(frozen=True, eq=False)
class Handover(Wrapper, kind="auto-handover"):
    findings: PilotResults  # the scout's; stored plans fix this name
    reason: str
    predictions: Mapping[str, float]

    def __post_init__(self) -> None:
        require(self.inner.categories == self.categories, "a round over other categories inside it")
        require(not isinstance(self.inner, Wrapper), "a handover of a handover")

    def _finished(self, estimate: Estimate) -> Estimate:
        choice = {"reason": self.reason, "predicted_tv": dict(self.predictions)}
        if isinstance(self.inner, OneRecord):
            return replace(estimate, parameters={**estimate.parameters, "chosen": "one-record", **choice})
        own = PartEstimate(estimate.raw, estimate.standard_error**2, estimate.bias)
        both = own + self.findings.unbiased(own.raw)
        return Estimate.from_raw(
            both.raw,
            np.sqrt(both.variance),
            bias=both.bias,
            parameters={**estimate.parameters, "chosen": "als", **choice},
            warnings=estimate.warnings,
        )

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        return [cls(3, OneRecord(3, SubsetSelection(3, 1.0, 1)), PilotResults(Task(3, 100, 1.0)), "", {})]
