"""How far a Kafka partition has been read, in offsets and in event time. Times are in milliseconds."""

from __future__ import annotations

import threading
from dataclasses import dataclass, replace

import numpy as np

from userldp.pipelines.streaming.kafka_topic import BEGINNING

CLOCK_SKEW = 60_000  # an event dated further ahead of its arrival says nothing about the time
LONGEST_GAP = 60_000  # a partition that went unwatched for longer must prove itself idle afresh
MOVED_AWAY_SECONDS = 60
MOST_VOTES = 1000
VOTE_LASTS = 10_000  # from when the next message is read


@dataclass(frozen=True)
class Progress:
    """Stored in the runner's checkpoints, so fields may be added but never renamed."""

    partition: int
    offset: int = BEGINNING
    watermark: int = 0
    quiet_since: int | None = None  # since when it has been read to its end without moving the watermark
    checked_at: int = 0
    votes: tuple[tuple[int, int], ...] = ()  # each recent message's own time, and when it was read

    def with_votes(self, times: np.ndarray, arrived: int, now: int) -> Progress:
        """Kafka's timestamp is a producer's clock, too. In a backlog only other messages can check it."""
        claimed = np.minimum(_credible(times, arrived), arrived)[-MOST_VOTES:].tolist()
        earlier = self.votes or ((self.watermark, now),)  # a lone first message must wait like any other
        is_news = bool(claimed) and max(claimed) > max(earlier)[0]
        votes = (*earlier, *((time, now) for time in claimed))[-MOST_VOTES:]
        return replace(self, votes=votes, quiet_since=None if is_news else self.quiet_since)

    def after_count(self, at_end: bool, now: int, max_delay: int) -> Progress:
        """Follow the median vote, which a minority of wrong clocks cannot move beyond the right ones.

        At the partition's end no backlog can be overtaken, so the newest vote near the median is followed.
        Votes lapse, so a leap in time that nothing contradicts is followed in the end.
        """
        lapsed = sum(now - read >= VOTE_LASTS for _, read in self.votes[1:])
        if not (votes := self.votes[lapsed:]):
            return self
        times = np.sort([time for time, _ in votes])
        limit = times[(len(times) - 1) // 2] + (CLOCK_SKEW if at_end else 0)
        return replace(self, votes=votes).after_events(times[times <= limit], now, max_delay)

    def after_events(self, times: np.ndarray, arrived: int, max_delay: int) -> Progress:
        """Follow the newest event, but not past `arrived`: a wrong clock must not close windows early."""
        credible = _credible(times, arrived)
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


def _credible(times: np.ndarray, arrived: int) -> np.ndarray:
    return times[times <= arrived + CLOCK_SKEW]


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
