"""The shuffler: valid reports only, in a random order, and only if there are enough of them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import apache_beam as beam

from ldp.errors import InputError
from ldp.mechanisms.randomness import Random
from ldp.parties.plan import Plan
from ldp.parties.reports import Packed
from userldp.transforms.batching.attach import Attach
from userldp.transforms.parties.chunks import CheckReports, Receipt, ReportChunk, ShuffledBatch, framed_chunks
from userldp.transforms.shuffle import Shuffle


class Shuffled(NamedTuple):
    chunks: beam.PCollection
    receipts: beam.PCollection


class ShuffleReports(beam.PTransform):
    """Reports, as `bytes` or in `ReportChunk`s, to permuted `chunks` and one of `receipts` for each window.

    A window gives no chunk unless it has `min_reports` valid reports, and as many as the plan asks for.
    Raises InputError for reports that are already shuffled.
    """

    def __init__(self, plan: Plan, *, min_reports: int, buckets: int = 16) -> None:
        super().__init__()
        if min_reports < 1:
            raise InputError(f"`min_reports` is {min_reports}; give 1 or more")
        self.min_reports = max(min_reports, plan.min_reports)
        self._plan = plan
        self._buckets = buckets

    def display_data(self) -> dict[str, Any]:
        return {"plan": self._plan.fingerprint, "min_reports": self.min_reports}

    def expand(self, reports: beam.PCollection) -> Shuffled:
        packed, receipts = reports | CheckReports(self._plan)
        batch = receipts | "Admit" >> beam.FlatMap(_admit, self.min_reports)
        chunks = (
            packed
            | Shuffle(self._buckets)
            | Attach(batch)
            | "Frame" >> beam.FlatMap(_frame, self._plan.header)
        )
        return Shuffled(chunks, receipts)


def _admit(receipt: Receipt, min_reports: int) -> list[ShuffledBatch]:
    if any(batch is not None for batch in receipt.accepted):
        raise InputError("some reports are already shuffled, so they could count twice; leave those out")
    if receipt.reports < min_reports:
        return []
    return [ShuffledBatch(Random().words(2).tobytes().hex(), receipt.reports)]


def _frame(pair: tuple[tuple[int, Packed], list[ShuffledBatch]], header: bytes) -> Iterator[ReportChunk]:
    permuted, admitted = pair
    for batch in admitted:
        yield from framed_chunks(permuted, header, batch)
