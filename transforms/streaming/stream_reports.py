"""A stream of devices' reports to one release for each window."""

from __future__ import annotations

import operator
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa

from ldp.errors import InputError
from ldp.mechanisms.round import Tally
from ldp.parties.collection import conclude
from ldp.parties.plan import Plan
from ldp.parties.reports import HEADER_BYTES, Verdict, parse_reports, report_size, unpack
from ldp.releases.release import Release, check_confidence
from userldp.transforms.aggregate import TallyFn
from userldp.transforms.streaming.closing import DEFAULT_SHARDS, CloseWindows, Piece, to_bytes
from userldp.transforms.streaming.outcomes import JoinOutcomes, Streamed
from userldp.transforms.streaming.schedule import Schedule
from userldp.transforms.streaming.set_aside import DEAD_LETTERS, Messages, message_records, set_aside

_REPORTS, _TALLY = b"r", b"t"


class Tallies:
    """A shard remembers one tally. Fresh reports wait as they are, since a few are smaller than a tally."""

    def __init__(self, plan: Plan) -> None:
        self._round = plan.round
        self.identity = plan.fingerprint

    def summarize(self, records: pa.RecordBatch) -> bytes:
        return _REPORTS + b"".join(message[HEADER_BYTES:] for message in records["message"].to_pylist())

    def merge(self, summaries: Sequence[bytes]) -> list[bytes]:
        tally = self._total(summaries)
        return [_TALLY + np.append(tally.reports, tally.counts).astype("<i8").tobytes()]

    def finish(self, summaries: Sequence[bytes], shard: int) -> tuple[int, list[Tally]]:
        tally = self._total(summaries)
        return tally.reports, [tally]

    def as_received(self, records: pa.RecordBatch) -> pa.RecordBatch:
        return records

    def _total(self, summaries: Sequence[bytes]) -> Tally:
        bounds = self._round.report_bounds
        fresh = b"".join(summary[1:] for summary in summaries if summary.startswith(_REPORTS))
        total = self._round.tally(
            unpack(np.frombuffer(fresh, np.uint8).reshape(-1, report_size(bounds)), bounds)
        )
        for summary in summaries:
            if summary.startswith(_TALLY):
                numbers = np.frombuffer(summary[1:], "<i8")
                total += Tally(int(numbers[0]), numbers[1:].reshape(total.counts.shape))
        return total


class StreamReports(beam.PTransform):
    """Batches of (report, time in milliseconds) in the global window to outcomes and dead letters.

    A broker is no shuffler, and may deliver a report twice, so a release states the local guarantee only.
    """

    def __init__(
        self,
        plan: Plan,
        schedule: Schedule,
        *,
        confidence: float = 0.95,
        min_users: int = 1,
        shards: int = DEFAULT_SHARDS,
    ) -> None:
        super().__init__()
        shards = operator.index(shards)
        check_confidence(confidence)
        if min_users < 1:
            raise InputError(f"`min_users` is {min_users}; give 1 or more")
        if not plan.is_only_round:
            raise InputError("a stream cannot hand devices a second round; make a plan with one round")
        if plan.promise.central_epsilon is not None:
            raise InputError(
                "the plan promises a central guarantee, but reports on a broker have passed no shuffler; "
                "make the plan with `local_epsilon`"
            )
        self._plan, self._confidence, self._min_users, self._shards = plan, confidence, min_users, shards
        self._close = CloseWindows(schedule, Tallies(plan), shards)
        self._join = JoinOutcomes(schedule, shards, min_users)

    def expand(self, messages: beam.PCollection) -> Any:
        route = beam.FlatMap(_route, self._plan, self._shards).with_output_types(Piece)
        routed = messages | "Route" >> route.with_outputs(DEAD_LETTERS, main="pieces")
        closed = routed.pieces | "CloseWindows" >> self._close
        releases = (
            closed.contents
            | "Add" >> beam.CombineGlobally(TallyFn()).without_defaults()
            | "Release" >> beam.FlatMap(_release, self._plan, self._confidence, self._min_users)
        )
        return Streamed(
            (closed.shards, releases) | "JoinOutcomes" >> self._join,
            (routed[DEAD_LETTERS], closed.dead_letters) | "DeadLetters" >> beam.Flatten(),
        )


def _route(messages: Messages, plan: Plan, shards: int) -> Iterator[Any]:
    records = message_records(messages)
    verdicts = parse_reports([message for message, _ in messages], plan).verdicts
    for code in np.unique(verdicts).tolist():
        judged = records.filter(verdicts == code)
        if code == Verdict.ACCEPTED:
            piece = to_bytes(judged)
            yield zlib.crc32(piece) % shards, piece
        else:
            yield from set_aside(Verdict(code).name.lower(), judged)


def _release(tally: Tally, plan: Plan, confidence: float, min_users: int) -> list[Release]:
    if tally.reports < min_users:
        return []
    release = conclude(plan, tally, crowd=None, confidence=confidence)
    assert isinstance(release, Release)
    return [release]
