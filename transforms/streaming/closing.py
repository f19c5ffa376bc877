"""Keeps a summary of each open window for each shard, and closes every window exactly once.

The step runs in the global window, where no runner drops late data, and judges lateness itself. Each shard
has one event-time timer that walks along the schedule. A record is late if the timer has passed its window.
"""

# ruff: noqa: B008 (Beam declares state and timers as default arguments)

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.coders import BytesCoder, StrUtf8Coder, TupleCoder, VarIntCoder
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.utils.timestamp import Timestamp

from ldp.documents import digest
from ldp.errors import InputError
from userldp.transforms.batching.parcels import Parcel, wrap
from userldp.transforms.beam_internals.embedded_stream import mend_embedded_runner
from userldp.transforms.streaming.schedule import Schedule
from userldp.transforms.streaming.set_aside import DEAD_LETTERS, count, set_aside

Piece = tuple[int, bytes]  # a shard, and an Arrow batch of its records with a column `time`
DEFAULT_SHARDS = 16
_MOST_SHARDS = 2**16
_CLOSED = "closed"
_WAKE_UP = b""
LEAST_BYTES_WORTH_MERGING = 2**18


def to_bytes(records: pa.RecordBatch) -> bytes:
    content = wrap([records])[0].content
    assert isinstance(content, bytes)
    return content


class Summarizer(Protocol):
    """What a shard remembers of a window, as bytes that the runner stores."""

    identity: str  # summaries can be read only under the same

    def summarize(self, records: pa.RecordBatch) -> bytes: ...

    def merge(self, summaries: Sequence[bytes]) -> list[bytes]:
        """The same content, in a size that does not grow with the number of records."""

    def finish(self, summaries: Sequence[bytes], shard: int) -> tuple[int, Sequence[Any]]:
        """The number of users, and the elements that carry them on."""

    def as_received(self, records: pa.RecordBatch) -> pa.RecordBatch:
        """The columns that belong in a dead letter."""


@dataclass(frozen=True)
class ShardClosed:
    window: int
    users: int


class Closed(NamedTuple):
    """`contents` and `shards` come on time, in a Beam window of one second that ends as their window closes.

    A Python timer cannot emit at an earlier time than its own, so the two windows cannot be the same.
    """

    contents: beam.PCollection
    shards: beam.PCollection  # one ShardClosed from every shard, also for an empty window
    dead_letters: beam.PCollection


class CloseWindowsFn(beam.DoFn):
    timers_hold_watermark = True  # for the embedded runner; others do so unasked
    SUMMARIES = userstate.BagStateSpec("summaries", TupleCoder([VarIntCoder(), BytesCoder()]))
    # The bytes that the last merge left, and the bytes added since.
    SIZES = userstate.ReadModifyWriteStateSpec("sizes", TupleCoder([VarIntCoder(), VarIntCoder()]))
    # The first window that is still open, and a digest of the settings that give this state its meaning.
    POSITION = userstate.ReadModifyWriteStateSpec("position", TupleCoder([VarIntCoder(), StrUtf8Coder()]))
    CLOSE = userstate.TimerSpec("close", TimeDomain.WATERMARK)

    def __init__(self, schedule: Schedule, summarizer: Summarizer, shards: int) -> None:
        super().__init__()
        self._schedule = schedule
        self._summarizer = summarizer
        windows = [*schedule.edges[:2].tolist(), len(schedule), schedule.lateness]
        self._layout = digest([windows, shards, summarizer.identity])

    def process(
        self,
        piece: Piece,
        summaries: Any = beam.DoFn.StateParam(SUMMARIES),
        sizes: Any = beam.DoFn.StateParam(SIZES),
        position: Any = beam.DoFn.StateParam(POSITION),
        close: Any = beam.DoFn.TimerParam(CLOSE),
    ) -> Iterator[Any]:
        # Each reading is a round trip to the runner.
        first_open = self._first_open(position.read() or self._await(0, position, close))
        if piece[1] == _WAKE_UP:
            return
        records = Parcel(piece[1]).open()
        windows = self._schedule.locate(records["time"].to_numpy())
        merged, added = sizes.read() or (0, 0)
        for window in np.unique(windows).tolist():
            own = records.filter(windows == window)
            reason = self._refusal(window, first_open)
            if reason is None:
                summary = self._summarizer.summarize(own)
                summaries.add((window, summary))
                added += len(summary)
                count("accepted", len(own))
            elif reason == "after_budget":
                count(reason, len(own))  # keeping these would copy the whole stream, for ever
            else:
                yield from set_aside(reason, self._summarizer.as_received(own))
        # Merging when the size has doubled bounds the state, at a constant cost for each record.
        if added > max(merged, LEAST_BYTES_WORTH_MERGING):
            self._store(_by_window(summaries), summaries, sizes)
        else:
            sizes.write((merged, added))

    @userstate.on_timer(CLOSE)
    def close_window(
        self,
        shard: Any = beam.DoFn.KeyParam,
        now: Any = beam.DoFn.TimestampParam,
        summaries: Any = beam.DoFn.StateParam(SUMMARIES),
        sizes: Any = beam.DoFn.StateParam(SIZES),
        position: Any = beam.DoFn.StateParam(POSITION),
        close: Any = beam.DoFn.TimerParam(CLOSE),
    ) -> Iterator[Any]:
        window = self._first_open(position.read())
        if window == len(self._schedule) or now < self._due(window):
            self._await(window, position, close)  # a timer delivered twice must not close the next window
            return
        held = _by_window(summaries)
        own = held.pop(window, [])
        self._await(window + 1, position, close)
        self._store(held, summaries, sizes)
        # A job restored from a savepoint can hold a window that has been published since.
        if window not in self._schedule.released:
            users, contents = self._summarizer.finish(own, shard) if own else (0, [])
            yield from contents
            yield beam.pvalue.TaggedOutput(_CLOSED, ShardClosed(window, users))

    def _first_open(self, position: tuple[int, str]) -> int:
        window, layout = position
        if layout != self._layout:
            raise InputError(
                "the saved state is of a stream with other windows, lateness, shards, domain or plan; "
                "restore it with the same, or start without it"
            )
        return window

    def _refusal(self, window: int, first_open: int) -> str | None:
        if not 0 <= window < len(self._schedule):
            return "after_budget" if window >= first_open == len(self._schedule) else "outside_schedule"
        if window in self._schedule.released:
            return "already_released"
        return "late" if window < first_open else None

    def _await(self, window: int, position: Any, close: Any) -> tuple[int, str]:
        window = self._schedule.unreleased_from(window)
        position.write((window, self._layout))
        if window < len(self._schedule):
            close.set(self._due(window))
        return window, self._layout

    def _due(self, window: int) -> Timestamp:
        return Timestamp(micros=(self._schedule.closes(window) - 1) * 1000)

    def _store(self, held: dict[int, list[bytes]], summaries: Any, sizes: Any) -> None:
        summaries.clear()
        size = 0
        for window in held.keys() - self._schedule.released:
            for summary in self._summarizer.merge(held[window]):
                summaries.add((window, summary))
                size += len(summary)
        sizes.write((size, 0))


def _by_window(summaries: Any) -> dict[int, list[bytes]]:
    held = defaultdict(list)
    for window, summary in summaries.read():
        held[window].append(summary)
    return held


class CloseWindows(beam.PTransform):
    """Pieces in the global window to what each window held when it closed."""

    def __init__(self, schedule: Schedule, summarizer: Summarizer, shards: int) -> None:
        super().__init__()
        if not 1 <= shards <= _MOST_SHARDS:
            raise InputError(f"`shards` is {shards}; give a number from 1 to {_MOST_SHARDS:,}")
        self._close = CloseWindowsFn(schedule, summarizer, shards)
        self._shards = shards

    def expand(self, pieces: beam.PCollection) -> Any:
        mend_embedded_runner(pieces.pipeline)
        # A shard that has had no record must follow the watermark too, or its first might reopen a window.
        wake_ups = (
            pieces.pipeline
            | "Start" >> beam.Impulse()
            | "WakeShards" >> beam.FlatMap(_wake_ups, self._shards).with_output_types(Piece)
        )
        outputs = (
            (pieces, wake_ups)
            | "Merge" >> beam.Flatten()
            | "Close" >> beam.ParDo(self._close).with_outputs(_CLOSED, DEAD_LETTERS, main="contents")
        )
        second = beam.window.FixedWindows(1)
        return Closed(
            outputs.contents | "WindowContents" >> beam.WindowInto(second),
            outputs[_CLOSED] | "WindowShards" >> beam.WindowInto(second),
            outputs[DEAD_LETTERS],
        )


def _wake_ups(_: bytes, shards: int) -> list[Piece]:
    return [(shard, _WAKE_UP) for shard in range(shards)]
