"""What became of each window: its release, or the fact that it has none."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import apache_beam as beam

from ldp.releases.release import Release, Window
from userldp.transforms.streaming.closing import ShardClosed
from userldp.transforms.streaming.schedule import Schedule


@dataclass(frozen=True)
class Outcome:
    index: int  # in the schedule
    window: Window
    users: int  # exact, and so not to be published under a population
    release: Release | None  # None if it is withheld for having too few users


class Streamed(NamedTuple):
    outcomes: beam.PCollection
    dead_letters: beam.PCollection


class JoinOutcomes(beam.PTransform):
    """(every shard's `ShardClosed`, releases) to one `Outcome` for each window of the schedule."""

    def __init__(
        self, schedule: Schedule, shards: int, min_users: int, population: int | None = None
    ) -> None:
        super().__init__()
        self._settings = schedule, shards, min_users, population

    def expand(self, inputs: Any) -> beam.PCollection:
        keyed = tuple[int, object]
        shards = inputs[0] | "KeyShards" >> beam.Map(_one_key).with_output_types(keyed)
        releases = inputs[1] | "KeyReleases" >> beam.Map(_one_key).with_output_types(keyed)
        merged = (shards, releases) | "Merge" >> beam.Flatten() | beam.GroupByKey()
        return merged | "Check" >> beam.Map(_outcome, *self._settings)


def _one_key(value: object) -> tuple[int, object]:
    return 0, value


def _outcome(
    group: tuple[int, Iterable[object]],
    schedule: Schedule,
    shards: int,
    min_users: int,
    population: int | None = None,
) -> Outcome:
    parts = list(group[1])
    closed = [part for part in parts if isinstance(part, ShardClosed)]
    releases = [part for part in parts if isinstance(part, Release)]
    users = sum(shard.users for shard in closed)
    # A runner that lost, repeated or mixed a part of a window must stop the job, and never publish it.
    is_whole = len(closed) == shards and len({shard.window for shard in closed}) == 1
    reports = population or users
    if not is_whole or [release.guarantee.users for release in releases] != [reports] * (
        reports >= min_users
    ):
        raise RuntimeError(
            f"a window came from {len(closed)} of {shards} shards with {users} users and "
            f"{len(releases)} releases; nothing is published"
        )
    window = schedule.window(closed[0].window)
    return Outcome(closed[0].window, window, users, replace(releases[0], window=window) if releases else None)
