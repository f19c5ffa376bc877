"""Shuffled reports to one tally for each window."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import apache_beam as beam

from ldp.mechanisms.round import Round, Tally
from ldp.parties.reports import unpack
from userldp.transforms.batching.attach import DEFAULT_LANES, RoundSource, WithRound
from userldp.transforms.batching.checksums import Checksummed, checksum_of, content_of, with_checksum
from userldp.transforms.batching.threads import ConcurrentFlatMapFn

_Total = Tally | Checksummed | None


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
        return (
            shuffled
            | WithRound(self._round, _lane, self._buckets)
            | "Count" >> beam.ParDo(ConcurrentFlatMapFn(_count).within(shuffled.pipeline))
            | "Add" >> beam.CombineGlobally(TallyFn()).without_defaults()
        )


def _lane(element: tuple[int, Any]) -> int:
    return hash(element[:1])  # positions differ in their high bits, which a tuple's hash spreads


def _count(pair: tuple[tuple[int, Any], Round]) -> list[Tally | Checksummed]:
    (_, reports), round = pair
    tally = round.tally(unpack(content_of(reports), round.report_bounds))
    return [with_checksum(tally, checksum_of([reports]))]
