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
from ldp.questions.question import Question
from ldp.releases.cautions import UNLISTED_WINDOWS
from ldp.releases.release import Release, Window
from userldp.pipelines.jobs.copied_domain import WarnOfCopiedDomain
from userldp.pipelines.jobs.every_window import InEveryWindow
from userldp.pipelines.jobs.keep_wanted import KeepWanted
from userldp.pipelines.jobs.request import Request
from userldp.pipelines.jobs.window_choice import WindowChoice, unfinished_notice
from userldp.pipelines.reading import Log
from userldp.pipelines.reading.source import ReadLog
from userldp.pipelines.runners.progress_line import progress_line
from userldp.pipelines.runners.runner import is_embedded, running
from userldp.pipelines.runners.staging import Staging, staging_for
from userldp.transforms.group import GroupByUser
from userldp.transforms.records.figures import LogFigures, add_figures
from userldp.transforms.records.rows import BATCH_ROWS
from userldp.transforms.run_protocol import CountUsers, RunProtocol
from userldp.transforms.windows import milliseconds, release_window

_LEAST_SHARDS = 16


@dataclass(frozen=True)
class Outcome:
    releases: list[Release]  # in order of time
    notices: list[str]  # exact figures, for the operator alone
    withheld: list[str]  # and, under a population, of windows that overflow it


@dataclass(frozen=True)
class Outputs:
    """The collections behind an `Outcome`."""

    releases: beam.PCollection
    notices: beam.PCollection
    withheld: beam.PCollection


@dataclass(frozen=True)
class BatchJob:
    log: Log
    question: Question
    method: Method
    budget: Budget
    confidence: float = 0.95
    min_users: int = 1
    choice: WindowChoice | None = None
    shards: int | None = None
    seed: int | None = None
    title: str | None = None
    request: Request | None = None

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
                sorted(staging.read_releases(), key=_start_of),
                json.loads(staging.read_one("notices")),
                [json.loads(text) for text in staging.read("withheld")],
            )

    def build(self, pipeline: Any, spill: str | None = None) -> Outputs:
        """Releases pass only once the whole log is known to be sound."""
        source = ReadLog(self.log)
        users, notices = self.group(pipeline, spill, source)
        releases = users | RunProtocol(
            self.question.simplest,
            self.method,
            self.budget,
            confidence=self.confidence,
            min_users=self.min_users,
            shards=self._shards(source, spill),
            seed=self.seed,
        )
        finish = self._finish
        releases = releases | "AwaitCheck" >> beam.FlatMap(finish.release, beam.pvalue.AsSingleton(notices))
        withheld = users | CountUsers() | "Withheld" >> beam.FlatMap(finish.notices)
        return Outputs(releases, notices, withheld)

    def group(self, pipeline: Any, spill: str | None, source: ReadLog | None = None) -> tuple[Any, Any]:
        """The users of each wanted window, and the notices about the whole log."""
        source = source or ReadLog(self.log)
        batches, lost = pipeline | "Read" >> source
        figures = [lost]
        if self.choice is not None and self.choice.leaves_some_out:
            batches, unwanted = batches | KeepWanted(self.choice, source.columns["time_column"])
            figures.append(unwanted)
        users, matched = batches | GroupByUser(
            self.question.simplest,
            **source.columns,
            windows=None if self.choice is None else self.choice.windows,
            shards=self._shards(source, spill),
            spill_folder=spill,
            with_figures=True,
        )
        if self.choice is not None and self.question.population is not None:
            users |= InEveryWindow(self.choice)
        copied: Any = []
        if isinstance(self.question.subject, Domain):
            copied = beam.pvalue.AsSingleton(users | WarnOfCopiedDomain(self.question))
        notices = (
            (*figures, matched)
            | "Figures" >> beam.Flatten()
            | "AddFigures" >> beam.CombineGlobally(add_figures)
            | "CheckLog" >> beam.Map(_check_log, source.max_bad_share, copied)
        )
        return users, notices

    def withholds(self, users: int, window: Any) -> bool:
        return bool(self._finish.withheld(users, window))

    @property
    def _finish(self) -> _Finish:
        return _Finish(self.choice, self.min_users, self.question.population, self.title, self.request)

    def _shards(self, source: ReadLog, spill: str | None) -> int:
        return shard_count(source.rows, embedded=spill is not None) if self.shards is None else self.shards


@dataclass(frozen=True)
class _Finish:
    """What becomes of a window once its users are counted."""

    choice: WindowChoice | None
    min_users: int
    population: int | None
    title: str | None = None
    request: Request | None = None

    def withheld(self, users: int, window: Any) -> list[str]:
        named = release_window(window)
        if self.choice and named and self.choice.is_unfinished(start := milliseconds(named.start)):
            return [unfinished_notice(start)]
        if (self.population or users) >= self.min_users:
            return []
        what = "the release" if named is None else f"the window from {named.fields()['start']}"
        return [f"withheld {what}: it has {users:,} users, and `min_users` is {self.min_users:,}"]

    def notices(self, users: int, window: Any = beam.DoFn.WindowParam) -> list[str]:
        withheld = self.withheld(users, window)
        if not withheld and self.population is not None and users > self.population:
            return [overflow_notice(users, self.population, release_window(window))]
        return withheld

    def release(self, release: Release, _notices: list[str]) -> list[Release]:
        if self.choice is not None and release.window is not None:
            if self.choice.is_unfinished(milliseconds(release.window.start)):
                return []
            release = replace(release, window=replace(release.window, timezone=self.choice.windows.timezone))
            if self.population is not None and self.choice.listed is None:
                warnings = (*release.estimate.warnings, UNLISTED_WINDOWS)
                release = replace(release, estimate=replace(release.estimate, warnings=warnings))
        return [release.for_publishing(self.title, self.request.options if self.request else None)]


def overflow_notice(users: int, population: int, window: Window | None = None) -> str:
    where = "the log" if window is None else f"the window from {window.fields()['start']}"
    return (
        f"warning: {where} has {users:,} users, more than `population`, so a random {population:,} of them "
        "take part; the guarantee and the shares hold, but every count is too low"
    )


def shard_count(rows: int, embedded: bool) -> int:
    """About a million rows each: enough to be worth an element, and little enough to group in cache."""
    # A middling log is cut finer, or some of the embedded runner's threads would stand idle.
    least = min(4 * rows // BATCH_ROWS, _LEAST_SHARDS) if embedded else _LEAST_SHARDS
    return max(rows // BATCH_ROWS + 1, least)


def _check_log(figures: LogFigures, max_bad_share: float, more_notices: list[str]) -> list[str]:
    figures.check(max_bad_share)
    return [*figures.notices(), *more_notices]


def _start_of(release: Release) -> int:
    return 0 if release.window is None else round(release.window.start.timestamp())


def _stage_release(release: Release, staging: Staging) -> None:
    staging.write_release(str(_start_of(release)), release)


def _stage_notices(notices: list[str], staging: Staging) -> None:
    staging.write("notices", json.dumps(notices))


def _stage_withheld(notice: str, staging: Staging, window: Any = beam.DoFn.WindowParam) -> None:
    staging.write(f"withheld{window.end.micros:020}", json.dumps(notice))
