"""Shuffled reports to one tally for each window."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import apache_beam as beam
import numpy as np

from ldp.mechanisms.round import Round, Tally
from ldp.parties.reports import unpack
from userldp.transforms.batching.attach import DEFAULT_LANES, RoundSource, WithRound, is_stream
from userldp.transforms.batching.checksums import Checksummed, checksum_of, content_of, with_checksum
from userldp.transforms.batching.threads import ConcurrentFn, TogetherFn

_Total = Tally | Checksummed | None
_MOST_WAITING_BYTES = 2**23


class TallyFn(beam.CombineFn):
    """Adds up the tallies of one stage. A tally holds the counts of all the round's groups."""

    def create_accumulator(self) -> _Total:
        return None

    def add_input(self, total: _Total, tally: _Total) -> _Total:
        if total is None or tally is None:
            return tally if total is None else total
        return with_checksum(content_of(total) + content_of(tally), checksum_of([total, tally]))

    def merge_accumulators(self, totals: Iterable[_Total]) -> _Total:
        merged = None
        for total in totals:
            merged = self.add_input(merged, total)
        return merged

    def extract_output(self, total: _Total) -> _Total:
        return total


class Aggregate(beam.PTransform):
    """The output of `Shuffle` to a `Tally` for `round.decode`. A window without reports gives none.

    Args:
        round: The round that was answered, or a collection with one round in each window.
        buckets: Over how many keys a stream spreads the counting.
    """

    def __init__(self, round: RoundSource, *, buckets: int = DEFAULT_LANES) -> None:
        super().__init__()
        self._buckets = buckets
        self._round = round

    def expand(self, shuffled: beam.PCollection[tuple[int, Any]]) -> beam.PCollection[Any]:
        count = _CountFn() if is_stream(shuffled) else _CountTogetherFn()
        return (
            shuffled
            | WithRound(self._round, _lane, self._buckets)
            | "Count" >> beam.ParDo(count.within(shuffled.pipeline))
            | "Add" >> beam.CombineGlobally(TallyFn()).without_defaults()
        )


def _lane(element: tuple[int, Any]) -> int:
    return hash(element[:1])  # positions differ in their high bits, which a tuple's hash spreads


class _CountFn(ConcurrentFn):
    def work(self, element: tuple[tuple[int, Any], Round], window: Any) -> list[Tally | Checksummed]:
        (_, reports), round = element
        return [_count([reports], round)]


class _CountTogetherFn(TogetherFn):
    """Joins a bundle's reports first. In a large domain a tally costs much the same however few they are."""

    enough = _MOST_WAITING_BYTES

    def size(self, element: tuple[tuple[int, Any], Round]) -> int:
        (_, reports), _ = element
        return int(content_of(reports).nbytes)

    def work(self, element: list[tuple[tuple[int, Any], Round]], window: Any) -> list[Tally | Checksummed]:
        return [_count([reports for (_, reports), _ in element], round=element[0][1])]


def _count(parts: list[Any], round: Round) -> Any:
    reports = unpack(np.concatenate(list(map(content_of, parts))), round.report_bounds)
    return with_checksum(round.tally(reports), checksum_of(parts))
