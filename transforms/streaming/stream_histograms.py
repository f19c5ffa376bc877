"""A stream of raw events to one release for each window."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa

from ldp.accounting import Budget
from ldp.errors import InputError
from ldp.protocols.method import Method
from ldp.questions.question import Asked, Question
from userldp.transforms.batching.parcels import Parcel
from userldp.transforms.batching.pieces import compact, piled
from userldp.transforms.batching.user_batch import UserBatch
from userldp.transforms.fill_population import AlsoInWindows
from userldp.transforms.records.arrow_text import as_text, column_text
from userldp.transforms.records.encoding import RowEncoder
from userldp.transforms.records.ids import shard_of, split_ids
from userldp.transforms.run_protocol import RunProtocol
from userldp.transforms.streaming.closing import DEFAULT_SHARDS, CloseWindows, Piece, to_bytes
from userldp.transforms.streaming.outcomes import JoinOutcomes, Streamed
from userldp.transforms.streaming.schedule import Schedule
from userldp.transforms.streaming.set_aside import DEAD_LETTERS, count, set_aside

# Runners limit the size of one value in state.
_MOST_STORED_ROWS = 2**16


class UserHistograms:
    """A shard remembers one count for each user and category that has occurred."""

    def __init__(self, domain: Asked) -> None:
        question = Question.of(domain)
        self.identity, self._roles = question.identity, tuple(question.axes)

    def summarize(self, records: pa.RecordBatch) -> bytes:
        return to_bytes(
            pa.record_batch({"user": records["user"], "item": records["code"], **_counts(records)})
        )

    def merge(self, summaries: Sequence[bytes]) -> list[bytes]:
        return [
            to_bytes(counts.slice(start, _MOST_STORED_ROWS))
            for counts in map(compact, piled(Parcel(summary).open() for summary in summaries).kinds.values())
            for start in range(0, len(counts), _MOST_STORED_ROWS)
        ]

    def finish(self, summaries: Sequence[bytes], shard: int) -> tuple[int, list[UserBatch]]:
        users = piled(Parcel(summary).open() for summary in summaries).users()
        return len(users), UserBatch.all_of(users, shard)

    def as_received(self, records: pa.RecordBatch) -> pa.RecordBatch:
        return pa.record_batch(
            {
                "user": as_text(records["user"]),
                **{role: records[role] for role in self._roles},
                "time": records["time"],
                **_counts(records),
            }
        )


def _counts(records: pa.RecordBatch) -> dict[str, pa.Array]:
    return {"count": records["count"]} if "count" in records.schema.names else {}


class RouteEventsFn(beam.DoFn):
    """Cuts a batch of events by their users' shards."""

    def __init__(self, domain: Asked, shards: int) -> None:
        super().__init__()
        self._question = Question.of(domain)
        self._shards = shards

    def setup(self) -> None:
        self._encoder = RowEncoder(self._question)

    def process(self, events: pa.RecordBatch) -> Iterator[Any]:
        if not len(events):
            return
        codes, counts, figures = self._encoder.encode(events)
        count("unknown_items", figures.unknown_items + figures.empty_items)
        count("unknown_slices", figures.unknown_slices)
        count("missing_values", figures.missing_values)
        count("values_out_of_range", figures.values_below + figures.values_above)
        times = events["time"].cast(pa.timestamp("ms", "UTC"), safe=False).cast(pa.int64())
        parts = {role: column_text(events[role]) for role in self._question.axes}
        records = pa.record_batch({**parts, "code": codes, "time": times})
        if counts is not None:
            records = records.append_column("count", pa.array(counts))
            count("mended_counts", sum(figures.mended_counts().values()))
        timed = times.is_valid().to_numpy(zero_copy_only=False)
        usable = np.zeros(len(events), dtype=np.bool_)
        for ids, rows in split_ids(events["user"]):
            rows = np.ones(len(events), dtype=np.bool_) if rows is None else rows
            usable |= rows
            yield from self._cut(records.filter(rows).append_column("user", ids).filter(timed[rows]))
        for reason, refused in ("no_user", ~usable), ("no_time", usable & ~timed):
            if refused.any():
                received = records.drop_columns("code").add_column(0, "user", as_text(events["user"]))
                yield from set_aside(reason, received.filter(refused))

    def _cut(self, records: pa.RecordBatch) -> Iterator[Piece]:
        if len(records):
            shards = shard_of(records["user"], self._shards)
            ordered, sizes = records.take(np.argsort(shards, kind="stable")), np.bincount(shards)
            starts = np.cumsum(sizes) - sizes
            for shard in np.flatnonzero(sizes).tolist():
                yield shard, to_bytes(ordered.slice(starts[shard], sizes[shard]))


class StreamHistograms(beam.PTransform):
    """Arrow batches of (user, item, time) in the global window to outcomes and dead letters.

    The column `time` puts an event in its window, and the collection's watermark closes the window. A
    column `count`, if there is one, says how many records each row stands for. A runner may compute a
    window again after a fault, with fresh noise, so a sink must keep only the first release of each window.

    Args:
        domain: The public items, as a list or a `Domain` with (other), or a `Question`. Its number is read
            from a column `value`, and a slice such as its "course" from a column `by:course`.
        method: The protocol and its options.
        budget: What each window spends: see `ldp.accounting.share_budget`.
        schedule: The windows that are released, and how long each waits for late events.
        confidence: The level of each interval.
        min_users: A window with fewer users is withheld. Under a population, none is.
        shards: Over how many keys the users are spread. Saved state restores only with the same number.
        seed: For tests only. It marks the releases as not private.

    Returns:
        `.outcomes`, one for each window of the schedule, and `.dead_letters`, the raw events not used.

    Raises:
        InputError: For an argument out of range, or a domain without (other).
    """

    def __init__(
        self,
        domain: Asked,
        method: Method,
        budget: Budget,
        schedule: Schedule,
        *,
        confidence: float = 0.95,
        min_users: int = 1,
        shards: int = DEFAULT_SHARDS,
        seed: int | None = None,
    ) -> None:
        super().__init__()
        shards = operator.index(shards)
        question = Question.of(domain)
        domain, self._population = question.simplest, question.population
        if question.discovers:
            raise InputError(
                "a stream needs a list; find one in a stored log with 'ldp discover', and give that"
            )
        if not question.other:
            raise InputError("one unknown item would stop a stream for good; use `unknown='other'`")
        self._route = RouteEventsFn(domain, shards)
        self._close = CloseWindows(schedule, UserHistograms(domain), shards)
        self._run = RunProtocol(
            domain, method, budget, confidence=confidence, min_users=min_users, shards=shards, seed=seed
        )
        self._join = JoinOutcomes(schedule, shards, min_users, question.population)

    def expand(self, events: beam.PCollection[pa.RecordBatch]) -> Any:
        route = beam.ParDo(self._route).with_output_types(Piece).with_outputs(DEAD_LETTERS, main="pieces")
        routed = events | "Route" >> route
        closed = routed.pieces | "CloseWindows" >> self._close
        users = (
            closed.contents if self._population is None else closed.contents | AlsoInWindows(closed.shards)
        )
        releases = users | "RunProtocol" >> self._run
        return Streamed(
            (closed.shards, releases) | "JoinOutcomes" >> self._join,
            (routed[DEAD_LETTERS], closed.dead_letters) | "DeadLetters" >> beam.Flatten(),
        )
