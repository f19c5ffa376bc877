"""The three rounds: scout for a centre, gauge the users around it, then run what promises the most."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ldp.arrays import Floats
from ldp.estimate import Estimate
from ldp.mechanisms.blend import Blend, Part
from ldp.mechanisms.field_checks import require
from ldp.mechanisms.frame import Frame
from ldp.mechanisms.hashed_set import HashedSet
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import SubsetSelection
from ldp.mechanisms.projection import Projection
from ldp.mechanisms.round import Round, Tally
from ldp.mechanisms.survey import Survey
from ldp.protocols.auto.findings import Findings, Task


@dataclass(frozen=True, eq=False)
class Stage(Blend):
    """Only `parts` and `tickets` bear on a report; the rest is carried along for the analyst."""

    findings: Findings
    share: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 < self.share <= 1, f"the share {self.share} of the users")
        require(self.findings.task.categories == self.categories, "findings about other categories")

    @property
    def user_share(self) -> float:
        return self.share

    @classmethod
    def _small(cls, *parts: Part) -> Self:
        return cls(4, parts, tuple(range(1, len(parts) + 1)), Findings(Task(4, 100, 1.0)))


_SMALL_FRAME = Frame(np.array([0.7, 0.1, 0.1, 0.1]), np.array([1.0, 0.5, 0.5, 0.7]))


@dataclass(frozen=True, eq=False)
class Scout(Stage, kind="auto-scout"):
    """Finds a centre from single records, and a rough idea of how large users are."""

    def decode(self, tally: Tally) -> Round:
        from ldp.protocols.auto.planner import after_scout

        return after_scout(self, tally)

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        surveys = Survey(4, 1.0, (0.01, 0.5), Frame.uniform(4)), Survey(4, 1.0, (0.5, 0.25, 0.25))
        counting = Survey(4, 1.0, (0.3, 0.5), of_one_record=True)
        return [cls._small(OneRecord(4, SubsetSelection(4, 1.0, 2)), *surveys), cls._small(counting)]


@dataclass(frozen=True, eq=False)
class Gauge(Stage, kind="auto-gauge"):
    """Measures distances from the centre, and improves the centre where that pays."""

    frame: Frame | None = None
    users_left: float = 0.0  # after this round

    def decode(self, tally: Tally) -> Round:
        from ldp.protocols.auto.planner import after_gauge

        return after_gauge(self, tally)

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        survey = Survey(4, 2.0, (0.001, 0.4), _SMALL_FRAME)
        return [cls._small(survey, Projection(4, 2.0, _SMALL_FRAME, 1.0, 6, 4))]


@dataclass(frozen=True, eq=False)
class Main(Stage, kind="auto-main"):
    """The chosen mechanism, with a check on what it clips."""

    reason: str = ""
    predictions: Mapping[str, float] = field(default_factory=dict)  # TV, by mechanism
    frame: Frame | None = None  # in which the findings' distances are measured
    prior_error: Floats | None = None  # if the centre is an earlier release's: its standard error

    def decode(self, tally: Tally) -> Estimate:
        from ldp.protocols.auto.conclusion import conclude

        return conclude(self, tally)

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        one_record = OneRecord(4, SubsetSelection(4, 1.5, 1))
        return [
            cls._small(one_record),
            cls._small(one_record, Survey(4, 1.5, (0.5,)), HashedSet(4, 1.5, 2, 9, 4)),
            cls._small(Survey(4, 0.7, (0.3,), _SMALL_FRAME), Projection(4, 0.7, _SMALL_FRAME, 0.3, 12, 5)),
        ]
