"""What the scout, the gauge and the main round have in common."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ldp.mechanisms.blend import Blend, Part, tickets_for
from ldp.mechanisms.field_checks import require
from ldp.mechanisms.frame import Frame
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.round import Tally
from ldp.mechanisms.survey import Survey
from ldp.protocols.auto.clipping_model import Clipper
from ldp.protocols.auto.pilot_results import PilotResults, Task
from ldp.protocols.auto.user_sizes import SurveyAnswers

Layout = list[tuple[Part, float]]  # each part with its share of the users
SMALL_FRAME = Frame(np.array([0.7, 0.1, 0.1, 0.1]), np.array([1.0, 0.5, 0.5, 0.7]))  # for the audit's cases


def blend_fields(layout: Layout) -> tuple[int, tuple[Part, ...], tuple[int, ...]]:
    parts, shares = zip(*layout, strict=True)
    return parts[0].categories, parts, tickets_for(list(shares))


@dataclass(frozen=True, eq=False)
class Stage(Blend):
    """Only `parts` and `tickets` bear on a report; the rest is carried along for the analyst."""

    findings: PilotResults  # of the rounds before; stored plans fix this name
    share: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 < self.share <= 1, f"the share {self.share} of the users")
        require(self.findings.task.categories == self.categories, "findings about other categories")

    @property
    def user_share(self) -> float:
        return self.share

    def results_with(self, tally: Tally) -> tuple[PilotResults, tuple[Clipper, Tally] | None]:
        """The results with this round's records and answers, and apart from them its clipping part."""
        results, clipping = self.findings, None
        for part, own in self.split(tally):
            if isinstance(part, OneRecord):
                results = results.with_records(own.counts, own.reports)
            elif not isinstance(part, Survey):
                clipping = part, own
            elif part.of_one_record:
                continue  # only `check_iid` reads it
            elif part.frame is None:
                results = replace(results, item_shares=results.item_shares + SurveyAnswers.of(part, own))
            else:
                results = replace(results, distances=results.distances + SurveyAnswers.of(part, own))
        return results, clipping

    @classmethod
    def _small(cls, *parts: Part) -> Self:
        return cls(4, parts, tuple(range(1, len(parts) + 1)), PilotResults(Task(4, 100, 1.0)))
