"""The element that carries reports between parties, and the check that each party makes of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import apache_beam as beam

from ldp.parties.plan import Plan
from ldp.parties.reports import frame_reports, parse_reports
from userldp.transforms.batching.counters import advance
from userldp.transforms.parties.origins import Origins
from userldp.transforms.run_protocol import require_one_pane

_RECEIPTS = "receipts"
_CHUNK_REPORTS = 2**16


@dataclass(frozen=True)
class ShuffledBatch:
    """A shuffler's word that it permuted this many reports together."""

    name: str
    reports: int
    users: int | None = None  # how many of the reports are real, if the shuffler added dummies


@dataclass(frozen=True)
class ReportChunk:
    """Reports as they travel. Chunks in order of `position` are the permutation that was drawn for them.

    Attributes:
        messages: Each report's bytes.
        batch: The shuffled batch that they belong to, if any.
        position: The chunk's place among the others.
        source: The file that they were read from, by which a copy and a retry are known.
    """

    messages: Sequence[bytes]
    batch: ShuffledBatch | None = None
    position: tuple[int, ...] = ()
    source: str = ""


@dataclass(frozen=True)
class Receipt:
    """How many messages were accepted from each batch (None: not shuffled), and why others were not."""

    accepted: Counter[ShuffledBatch | None] = field(default_factory=Counter)
    set_aside: Counter[str] = field(default_factory=Counter)
    origins: Origins = field(default_factory=Origins)

    @property
    def origin(self) -> str:
        return self.origins.name([batch.name for batch in self.accepted if batch is not None])

    @property
    def reports(self) -> int:
        return self.accepted.total()

    @property
    def crowd(self) -> int | None:
        """The fewest reports shuffled together. None if any report cannot have passed a shuffler."""
        if any(batch is None or count > batch.reports for batch, count in self.accepted.items()):
            return None
        return min(self.accepted.values(), default=None)

    def describe_set_aside(self) -> str:
        causes = ", ".join(
            f"{count:,} {cause.replace('_', ' ')}" for cause, count in sorted(self.set_aside.items())
        )
        return f"set aside {self.set_aside.total():,} messages ({causes})" if causes else ""


class CheckReports(beam.PTransform):
    """Reports, as `bytes` or in `ReportChunk`s, to the accepted ones (packed) and a `Receipt` a window."""

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._plan = plan

    def expand(self, reports: beam.PCollection) -> Any:
        require_one_pane(reports.windowing)
        chunks, single = reports | "Sort" >> beam.Partition(_is_single, 2)
        gathered = single | "Gather" >> beam.BatchElements(4096, 4096) | "Chunk" >> beam.Map(_chunk)
        checked = (
            (chunks, gathered)
            | "Join" >> beam.Flatten()
            | "Parse" >> beam.FlatMap(_parse, self._plan).with_outputs(_RECEIPTS, main="packed")
        )
        return checked.packed, checked[_RECEIPTS] | "Add" >> beam.CombineGlobally(_add).without_defaults()


def framed_chunks(
    permuted: tuple[int, Any], header: bytes, batch: ShuffledBatch | None = None
) -> Iterator[ReportChunk]:
    """One output of `Shuffle` as chunks of bounded size."""
    position, packed = permuted
    for start in range(0, len(packed), _CHUNK_REPORTS):
        messages = frame_reports(packed[start : start + _CHUNK_REPORTS], header)
        yield ReportChunk(messages, batch, (position, start))


def _is_single(element: Any, _partitions: int) -> int:
    return int(not isinstance(element, ReportChunk))


def _chunk(messages: list[Any]) -> Any:
    return ReportChunk(messages)


def _parse(chunk: Any, plan: Plan) -> Iterator[Any]:
    parsed = parse_reports(chunk.messages, plan)
    for cause, count in parsed.set_aside.items():
        advance(f"reports_{cause}", count)
    advance("reports_accepted", len(parsed.packed))
    origins = Origins.of(parsed.packed, chunk.source, chunk.batch is not None)
    yield beam.pvalue.TaggedOutput(
        _RECEIPTS, Receipt(+Counter({chunk.batch: len(parsed.packed)}), parsed.set_aside, origins)
    )
    if len(parsed.packed):
        yield parsed.packed


def _add(receipts: Iterable[Any]) -> Any:
    total = Receipt()
    for receipt in receipts:
        total.accepted.update(receipt.accepted)
        total.set_aside.update(receipt.set_aside)
        total.origins.add(receipt.origins)
    return total
