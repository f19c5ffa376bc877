"""Shuffled reports to one tally for each window."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import apache_beam as beam

from ldp.mechanisms.round import Round, Tally
from ldp.parties.reports import unpack
from userldp.transforms.batching.attach import DEFAULT_LANES, RoundSource, WithRound
from userldp.transforms.batching.threads import ConcurrentFlatMapFn


class TallyFn(beam.CombineFn):
    """Adds up the tallies of one stage. A tally holds the counts of all the round's groups."""

    def create_accumulator(self) -> Tally | None:
        return None

    def add_input(self, total: Tally | None, tally: Tally | None) -> Tally | None:
        return tally if total is None else total if tally is None else total + tally

    def merge_accumulators(self, totals: Iterable[Tally | None]) -> Tally | None:
        merged = None
        for total in totals:
            merged = self.add_input(merged, total)
        return merged

    def extract_output(self, total: Tally | None) -> Tally | None:
        return total


class Aggregate(beam.PTransform):
    """The output of `Shuffle` to a `Tally` for `round.decode`. A window without reports gives none."""

    def __init__(self, round: RoundSource, *, buckets: int = DEFAULT_LANES) -> None:
        super().__init__()
        self._buckets = buckets
        self._round = round

    def expand(self, shuffled: beam.PCollection) -> beam.PCollection:
        return (
            shuffled
            | WithRound(self._round, _lane, self._buckets)
            | "Count" >> beam.ParDo(ConcurrentFlatMapFn(_count).within(shuffled.pipeline))
            | "Add" >> beam.CombineGlobally(TallyFn()).without_defaults()
        )


def _lane(element: tuple[int, Any]) -> int:
    return hash(element[:1])  # positions differ in their high bits, which a tuple's hash spreads


def _count(pair: tuple[tuple[int, Any], Round]) -> list[Tally]:
    (_, reports), round = pair
    return [round.tally(unpack(reports, round.report_bounds))]
