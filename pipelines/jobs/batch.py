"""The batch job: a source in, candidate releases out. Nothing is published here."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from ldp.accounting import Budget
from ldp.domain import Domain
from ldp.protocols.method import Method
from ldp.releases.release import Release
from userldp.pipelines.reading.source import Source
from userldp.pipelines.runners.progress_line import progress_line
from userldp.pipelines.runners.runner import is_embedded, running
from userldp.pipelines.runners.staging import Staging, staging_for
from userldp.transforms.group import BATCH_ROWS, EncodeRecords, GatherUsers
from userldp.transforms.records.figures import LogFigures, add_figures
from userldp.transforms.records.window_records import WindowRecords
from userldp.transforms.run_protocol import CountUsers, RunProtocol
from userldp.transforms.windows import Windows, release_window

_LEAST_SHARDS = 16


@dataclass(frozen=True)
class WindowChoice:
    """Which windows to release, by their start: all or `only` one, less those already `done`."""

    windows: Windows
    only: int | None = None
    done: frozenset[int] = frozenset()

    def wants(self, start: int) -> bool:
        return start not in self.done and self.only in (None, start)


@dataclass(frozen=True)
class Outcome:
    releases: list[Release]  # in order of time
    notices: list[str]  # exact figures, for the operator alone
    withheld: list[str]


@dataclass(frozen=True)
class Outputs:
    """The collections behind an `Outcome`."""

    releases: beam.PCollection
    notices: beam.PCollection
    withheld: beam.PCollection


@dataclass(frozen=True)
class BatchJob:
    source: Source
    domain: Domain
    method: Method
    budget: Budget
    confidence: float = 0.95
    min_users: int = 1
    choice: WindowChoice | None = None
    shards: int | None = None
    seed: int | None = None

    def run(self, options: PipelineOptions, local_folder: str) -> Outcome:
        """Run to the end. A retried step draws fresh noise, so results wait unseen until then."""
        embedded = is_embedded(options)
        with staging_for(options, local_folder) as staging:
            with progress_line(), running(options) as pipeline:
                outputs = self.build(pipeline, spill=local_folder if embedded else None)
                outputs.releases | "WriteReleases" >> beam.Map(_stage_release, staging)
                outputs.notices | "WriteNotices" >> beam.Map(_stage_notices, staging)
                outputs.withheld | "WriteWithheld" >> beam.Map(_stage_withheld, staging)
            return Outcome(
                sorted(map(Release.from_json, staging.read("release")), key=_start_of),
                json.loads(staging.read_one("notices")),
                [json.loads(text) for text in staging.read("withheld")],
            )

    def build(self, pipeline: Any, spill: str | None = None) -> Outputs:
        """Releases pass only once the whole log is known to be sound."""
        shards = (
            shard_count(self.source.rows, embedded=spill is not None) if self.shards is None else self.shards
        )
        batches, lost = pipeline | "Read" >> self.source
        figures = [lost]
        if self.choice is not None:
            batches, unwanted = batches | WindowRecords(self.choice.windows, self.choice.wants)
            figures.append(unwanted)
        records, matched = batches | EncodeRecords(self.domain)
        users = records | "GroupByUser" >> GatherUsers(shards, spill)
        releases = users | RunProtocol(
            self.domain,
            self.method,
            self.budget,
            confidence=self.confidence,
            min_users=self.min_users,
            shards=shards,
            seed=self.seed,
        )
        notices = (
            (*figures, matched | "UnwindowFigures" >> beam.WindowInto(beam.window.GlobalWindows()))
            | "Figures" >> beam.Flatten()
            | "AddFigures" >> beam.CombineGlobally(add_figures)
            | "CheckLog" >> beam.Map(_check_log, self.source.max_bad_share)
        )
        timezone = self.choice and self.choice.windows.timezone
        releases = releases | "AwaitCheck" >> beam.Map(_checked, timezone, beam.pvalue.AsSingleton(notices))
        withheld = users | CountUsers() | "Withheld" >> beam.FlatMap(_withheld, self.min_users)
        return Outputs(releases, notices, withheld)


def shard_count(rows: int, embedded: bool) -> int:
    """About a million rows each: enough to be worth an element, and little enough to group in cache."""
    # A middling log is cut finer, or some of the embedded runner's threads would stand idle.
    least = min(4 * rows // BATCH_ROWS, _LEAST_SHARDS) if embedded else _LEAST_SHARDS
    return max(rows // BATCH_ROWS + 1, least)


def _check_log(figures: LogFigures, max_bad_share: float) -> list[str]:
    figures.check(max_bad_share)
    return figures.notices()


def _checked(release: Release, timezone: str | None, notices: list[str]) -> Release:
    return (
        release
        if release.window is None
        else replace(release, window=replace(release.window, timezone=timezone))
    )


def _withheld(users: int, min_users: int, window: Any = beam.DoFn.WindowParam) -> list[str]:
    if users >= min_users:
        return []
    named = release_window(window)
    what = "the release" if named is None else f"the window from {named.fields()['start']}"
    return [f"withheld {what}: it has {users:,} users, and `min_users` is {min_users:,}"]


def _start_of(release: Release) -> int:
    return 0 if release.window is None else round(release.window.start.timestamp())


def _stage_release(release: Release, staging: Staging) -> None:
    staging.write(f"release{_start_of(release)}", release.to_json())


def _stage_notices(notices: list[str], staging: Staging) -> None:
    staging.write("notices", json.dumps(notices))


def _stage_withheld(notice: str, staging: Staging, window: Any = beam.DoFn.WindowParam) -> None:
    staging.write(f"withheld{window.end.micros:020}", json.dumps(notice))
