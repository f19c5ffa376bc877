"""Kafka as an unbounded source, with offsets and watermarks kept in the runner's checkpoints.

Beam's own Kafka source is a Java transform. It hands Python one message at a time, and its watermark cannot
follow a time inside the payload.
"""

from __future__ import annotations

import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.io.iobase import RestrictionProgress, RestrictionTracker
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import Duration, Timestamp

from userldp.pipelines.streaming.kafka_progress import MOST_VOTES, Neighbours, Progress
from userldp.pipelines.streaming.kafka_topic import BrokerUnreachableError, Connections, Message, Topic

EventTimes = Callable[[list[bytes]], np.ndarray]

TURN_SECONDS = 0.5  # checkpoints and the watermark wait for a turn to end
PAUSE_SECONDS = 0.25
BUSY_MESSAGES = 1000  # a smaller batch ends the turn, so that the next one is worth its overhead
RELIST_SECONDS = 5


class ReadKafka(beam.PTransform):
    """Reads `kafka://host:port/topic` from its oldest message on, as batches of (payload, Kafka's time).

    `event_times` gives the times, in milliseconds, of those payloads that have one; without it Kafka's
    timestamps stand in. The watermark trails the slowest partition's events by `max_delay_seconds`. A
    partition with nothing newer for `idle_seconds` follows the clock instead, that far behind. A batch is
    stamped with its reader's watermark from before the batch. `config` holds librdkafka settings, in
    which each worker replaces ${env:NAME} and ${file:PATH} by what it finds there.
    """

    def __init__(
        self,
        url: str,
        event_times: EventTimes | None = None,
        max_delay_seconds: float = 0,
        idle_seconds: float = 30,
        config: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__()
        self._topic = Topic.parse(url, config or {})
        self._read = _ReadLane(
            self._topic, event_times, round(max_delay_seconds * 1000), round(idle_seconds * 1000)
        )

    def check(self) -> list[bytes]:
        """Fail now, rather than on a worker, if the topic cannot be read. Gives a sample of its payloads."""
        return self._topic.sample()

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        return (
            begin
            | "Start" >> beam.Impulse()
            | "ListPartitions" >> beam.FlatMap(_lanes, self._topic).with_output_types(tuple[int, int])
            | "ReadPartitions" >> beam.ParDo(self._read).with_output_types(Any)
        )

    def display_data(self) -> dict[str, str]:
        return {"servers": self._topic.servers, "topic": self._topic.name}


def _lanes(_: bytes, topic: Topic) -> list[tuple[int, int]]:
    """One reader for each partition. Partitions added later are dealt out among the same readers."""
    lanes = topic.count_partitions()
    return [(lane, lanes) for lane in range(lanes)]


@dataclass(frozen=True)
class Lane:
    """What one reader has left to do: everything after `partitions`. Stored in checkpoints."""

    partitions: tuple[Progress, ...]
    listed_at: float = 0

    @property
    def watermark(self) -> int:
        return min(progress.watermark for progress in self.partitions)

    def with_progress(self, progress: Progress) -> Lane:
        merged = (progress if old.partition == progress.partition else old for old in self.partitions)
        return replace(self, partitions=tuple(merged))


_HANDED_BACK = Lane(partitions=())


class _LaneTracker(RestrictionTracker):
    """A lane never ends and cannot be shared; it can only be handed back, to be resumed later."""

    def __init__(self, lane: Lane) -> None:
        self._lane = lane

    def current_restriction(self) -> Lane:
        return self._lane

    def current_progress(self) -> RestrictionProgress:
        return RestrictionProgress(completed=0, remaining=len(self._lane.partitions))

    def try_claim(self, lane: Lane) -> bool:
        if self._lane == _HANDED_BACK:
            return False
        self._lane = lane
        return True

    def try_split(self, fraction_of_remainder: float) -> tuple[Lane, Lane] | None:
        if fraction_of_remainder > 0 or self._lane == _HANDED_BACK:
            return None
        rest, self._lane = self._lane, _HANDED_BACK
        return _HANDED_BACK, rest

    def check_done(self) -> None:
        if self._lane != _HANDED_BACK:
            raise ValueError("a Kafka reader stopped without handing back its offsets")

    def is_bounded(self) -> bool:
        return False


class _Lanes(beam.RestrictionProvider):
    def initial_restriction(self, element: tuple[int, int]) -> Lane:
        return Lane((Progress(partition=element[0]),))

    def create_tracker(self, restriction: Lane) -> _LaneTracker:
        return _LaneTracker(restriction)

    def restriction_size(self, element: tuple[int, int], restriction: Lane) -> int:
        return len(restriction.partitions)


_CONNECTIONS = Connections()
_NEIGHBOURS = Neighbours()
_LANE = beam.DoFn.RestrictionParam(_Lanes())
_WATERMARK = beam.DoFn.WatermarkEstimatorParam(ManualWatermarkEstimator.default_provider())


class _ReadLane(beam.DoFn):
    def __init__(self, topic: Topic, event_times: EventTimes | None, max_delay: int, idle: int) -> None:
        self._topic = topic
        self._event_times = event_times
        self._max_delay = max_delay
        self._idle = idle
        self._source = uuid.uuid4().hex  # one process may serve several jobs

    @beam.DoFn.unbounded_per_element()
    def process(
        self, element: tuple[int, int], tracker: Any = _LANE, estimator: Any = _WATERMARK
    ) -> Iterator[TimestampedValue]:
        lane = tracker.current_restriction()
        if lane == _HANDED_BACK:
            return
        promised = estimator.current_watermark() or Timestamp(0)
        estimator.set_watermark(promised)
        lane = self._with_new_partitions(lane, *element)
        turn_ends = time.monotonic() + TURN_SECONDS
        busy = True
        while busy and time.monotonic() < turn_ends:
            busy = False
            for progress in lane.partitions:
                messages, progress = self._advance(progress)
                lane = lane.with_progress(progress)
                if not tracker.try_claim(lane):
                    return
                if messages:
                    yield TimestampedValue(messages, promised)
                busy = busy or len(messages) >= BUSY_MESSAGES
        slowest = _NEIGHBOURS.slowest(self._source, element[0], lane.watermark, time.monotonic())
        estimator.set_watermark(max(promised, Timestamp(micros=1000 * slowest)))
        tracker.defer_remainder(None if busy else Duration(seconds=PAUSE_SECONDS))

    def _advance(self, progress: Progress) -> tuple[list[Message], Progress]:
        with _CONNECTIONS.borrow(self._topic, progress.partition) as reader:
            messages, offset = reader.fetch(progress.offset)
            now = round(time.time() * 1000)
            moved = replace(progress, offset=offset)
            if messages:
                stamps = np.array([stamp for _, stamp in messages])
                voters = [body for body, _ in messages[-MOST_VOTES:]]
                times = self._event_times(voters) if self._event_times else stamps
                arrived = min(int(stamps.max()), now) if stamps.max() > 0 else now
                moved = moved.with_votes(np.asarray(times), arrived, now)
                moved = moved.after_count(reader.keeps_up(offset), now, self._max_delay)
            if moved.watermark == progress.watermark:
                if at_end := reader.ends_at(offset):
                    moved = moved.after_count(at_end, now, self._max_delay)
                moved = moved.after_check(at_end, now, self._idle, self._max_delay)
        return messages, moved

    def _with_new_partitions(self, lane: Lane, first: int, lanes: int) -> Lane:
        if time.time() - lane.listed_at < RELIST_SECONDS:
            return lane
        count = 0
        with _CONNECTIONS.borrow(self._topic, first) as reader, suppress(BrokerUnreachableError):
            count = reader.count_partitions()
        added = range(first, count, lanes)[len(lane.partitions) :]
        return Lane(
            lane.partitions + tuple(Progress(new, watermark=lane.watermark) for new in added), time.time()
        )
