"""The analyst: reports to a release, or to the plan of the next round."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import apache_beam as beam

from ldp.accounting import Guarantee
from ldp.errors import InputError
from ldp.mechanisms.central.dummies import WithDummies
from ldp.mechanisms.round import Tally
from ldp.parties.collection import conclude, disclosure_key, guarantee_so_far
from ldp.parties.plan import Plan
from ldp.parties.reports import Packed
from ldp.releases.release import Release, check_confidence
from userldp.transforms.aggregate import Aggregate
from userldp.transforms.batching.attach import Attach
from userldp.transforms.parties.chunks import CheckReports, Receipt
from userldp.transforms.parties.dummy_reports import tally_among_dummies


@dataclass(frozen=True)
class Conclusion:
    outcome: Release | Plan
    guarantee: Guarantee  # of all rounds so far; a next plan discloses as much as a release does
    key: str  # for a ledger
    receipt: Receipt


class AggregateReports(beam.PTransform):
    """Reports, as `bytes` or in `ReportChunk`s, to one `Conclusion` for each window that has messages.

    Only chunks that name their shuffled batch earn a central guarantee.

    Args:
        plan: The plan that the reports answer.
        confidence: The level of each interval.

    Raises:
        InputError: For windows that can fire twice. While the job runs, if no message is a valid report.
        BudgetError: While the job runs, if the guarantee would break the plan's promise.
    """

    def __init__(self, plan: Plan, *, confidence: float = 0.95) -> None:
        super().__init__()
        check_confidence(confidence)
        self._plan = plan
        self._confidence = confidence

    def display_data(self) -> dict[str, Any]:
        return {"plan": self._plan.fingerprint, "protocol": self._plan.protocol}

    def expand(self, reports: beam.PCollection[Any]) -> beam.PCollection[Conclusion]:
        packed, receipts = reports | CheckReports(self._plan)
        tally = packed | "Place" >> beam.Map(_place) | Aggregate(self._plan.round)
        return receipts | Attach(tally) | "Conclude" >> beam.Map(_conclude, self._plan, self._confidence)


def _place(packed: Packed) -> tuple[int, Any]:
    return 0, packed


def _conclude(pair: tuple[Receipt, list[Tally]], plan: Plan, confidence: float) -> Conclusion:
    receipt, tallies = pair
    if not tallies:
        raise InputError(
            f"there is no valid report: {receipt.describe_set_aside() or 'the input is empty'}; "
            "check the plan"
        )
    (tally,), crowd = tallies, receipt.crowd
    if isinstance(plan.round.core, WithDummies):
        tally, crowd = tally_among_dummies(tally, receipt)
    outcome = conclude(plan, tally, crowd, confidence, origin=receipt.origin)
    key = disclosure_key(plan, tally, crowd, receipt.origin)
    return Conclusion(outcome, guarantee_so_far(plan, tally, crowd), key, receipt)
