"""The shuffler: valid reports only, in a random order, and only if there are enough of them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import apache_beam as beam

from ldp.accounting import DEFAULT_DELTA
from ldp.errors import BudgetError, InputError
from ldp.mechanisms.randomness import Random
from ldp.parties.collection import expected_dummies
from ldp.parties.plan import Plan
from ldp.parties.reports import Packed
from ldp.parties.shuffler_terms import ShufflerTerms
from userldp.transforms.batching.attach import Attach
from userldp.transforms.parties.chunks import CheckReports, Receipt, ReportChunk, ShuffledBatch, framed_chunks
from userldp.transforms.parties.dummy_reports import ShuffleWithDummies
from userldp.transforms.shuffle import Shuffle, buckets_for


class Shuffled(NamedTuple):
    chunks: beam.PCollection
    receipts: beam.PCollection


class ShuffleReports(beam.PTransform):
    """Reports, as `bytes` or in `ReportChunk`s, to permuted `chunks` and one of `receipts` for each window.

    The shuffler prices each window's batch itself, and gives no chunk for one that has too few valid reports
    for its own limits or for the plan's promise. Where the plan asks for dummy reports, it adds them. A
    runner may compute a batch again with other dummies, so hand on only one result of a run.

    Args:
        plan: The plan that the reports answer.
        min_reports: The fewest valid reports in a batch. The plan may ask for more.
        max_central_epsilon: The most that a batch may disclose about one user.
        delta: The δ at which that limit holds.
        buckets: A power of two. Each bucket is sorted in one worker's memory.

    Raises:
        InputError: For an argument out of range, or windows that can fire twice. While the job runs, for
            reports that are already shuffled.
    """

    def __init__(
        self,
        plan: Plan,
        *,
        min_reports: int,
        max_central_epsilon: float | None = None,
        delta: float = DEFAULT_DELTA,
        buckets: int = 16,
    ) -> None:
        super().__init__()
        self._terms = ShufflerTerms(min_reports, max_central_epsilon, delta)
        self.min_reports = max(min_reports, plan.min_reports)
        self._plan = plan
        self._dummies = expected_dummies(plan.round)
        self._buckets = max(buckets, buckets_for(self._dummies >> 20))

    def display_data(self) -> dict[str, Any]:
        return {"plan": self._plan.fingerprint, "min_reports": self.min_reports}

    def expand(self, reports: beam.PCollection[Any]) -> Shuffled:
        packed, receipts = reports | CheckReports(self._plan)
        batch = receipts | "Admit" >> beam.FlatMap(_admit, self._plan, self._terms)
        if self._dummies:
            shuffled, batch = (packed, batch) | ShuffleWithDummies(self._plan.round, self._buckets)
        else:
            shuffled = packed | Shuffle(self._buckets)
        chunks = shuffled | Attach(batch) | "Frame" >> beam.FlatMap(_frame, self._plan.header)
        return Shuffled(chunks, receipts)


def _admit(receipt: Receipt, plan: Plan, terms: ShufflerTerms) -> list[ShuffledBatch]:
    if any(batch is not None for batch in receipt.accepted):
        raise InputError("some reports are already shuffled, so they could count twice; leave those out")
    try:
        terms.price(plan, receipt.reports)
    except BudgetError:
        return []
    return [ShuffledBatch(Random().words(2).tobytes().hex(), receipt.reports)]


def _frame(pair: tuple[tuple[int, Packed], list[ShuffledBatch]], header: bytes) -> Iterator[ReportChunk]:
    permuted, admitted = pair
    for batch in admitted:
        yield from framed_chunks(permuted, header, batch)
