"""How far a Kafka partition has been read, in offsets and in event time. Times are in milliseconds."""

from __future__ import annotations

import threading
from dataclasses import dataclass, replace

import numpy as np

from userldp.pipelines.streaming.kafka_topic import BEGINNING

CLOCK_SKEW = 60_000  # an event dated further ahead of its arrival says nothing about the time
LONGEST_GAP = 60_000  # a partition that went unwatched for longer must prove itself idle afresh
MOVED_AWAY_SECONDS = 60


@dataclass(frozen=True)
class Progress:
    """Stored in the runner's checkpoints, so fields may be added but never renamed."""

    partition: int
    offset: int = BEGINNING
    watermark: int = 0
    quiet_since: int | None = None  # since when it has been read to its end without moving the watermark
    checked_at: int = 0

    def after_events(self, times: np.ndarray, arrived: int, max_delay: int) -> Progress:
        """Follow the newest event, but not past `arrived`: a wrong clock must not close windows early."""
        credible = times[times <= arrived + CLOCK_SKEW]
        if not len(credible):
            return self
        watermark = min(int(credible.max()), arrived) - max_delay
        return replace(self, watermark=watermark, quiet_since=None) if watermark > self.watermark else self

    def after_check(self, at_end: bool, now: int, idle: int, max_delay: int) -> Progress:
        """Follow the clock once the broker has had nothing newer for `idle`.

        A backlog or an unreachable broker is not idleness: the events exist, and their windows must wait.
        """
        if not at_end:
            return replace(self, quiet_since=None)
        if self.quiet_since is None or now - self.checked_at > LONGEST_GAP:
            return replace(self, quiet_since=now, checked_at=now)
        if now - self.quiet_since < idle:
            return replace(self, checked_at=now)
        return replace(self, checked_at=now, watermark=max(self.watermark, now - idle - max_delay))


class Neighbours:
    """The watermarks of the readers that run in this process.

    While a bundle runs, Beam's Flink runner holds the watermark only for the readers of the bundle before.
    If a checkpoint has parted a fast reader from a slow one, the slow one's windows could close early. So
    no reader promises more than its slowest neighbour, which the source as a whole must wait for anyway.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._seen: dict[str, dict[int, tuple[int, float]]] = {}

    def slowest(self, source: str, reader: int, watermark: int, now: float) -> int:
        """What `reader` may promise. At first that is nothing: its neighbours may not have run yet."""
        with self._lock:
            seen = self._seen.setdefault(source, {})
            is_new, seen[reader] = reader not in seen, (watermark, now)
            return (
                0 if is_new else min(mark for mark, when in seen.values() if now - when < MOVED_AWAY_SECONDS)
            )
