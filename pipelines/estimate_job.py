"""What `ldp estimate` does: check everything that can be checked, run the job, pay, publish."""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from ldp.errors import InputError
from ldp.release import Release
from pipelines.batch import BatchJob, WindowChoice
from pipelines.commands.budget_flags import budget_from
from pipelines.commands.log_flags import domain_from, log_from
from pipelines.commands.method_flags import method_from
from pipelines.delivery import Delivery
from pipelines.ledger import Ledger
from pipelines.output import (
    check_series_destination,
    format_release,
    format_series,
    publish,
    publish_series,
    read_release,
    released_windows,
    window_folder,
)
from pipelines.output.releases import holds
from pipelines.runner import beam_options, is_detached, running
from pipelines.source import ReadLog
from pipelines.workspace import workspace
from transforms.windows import Windows, milliseconds, moment

_STREAM_SCHEDULE = "stream.json"


def run_estimate(arguments: argparse.Namespace) -> None:
    runner = [] if arguments.runner is None else [f"--runner={arguments.runner}"]
    options = beam_options([*runner, *arguments.beam_flags])
    budget, domain, choice = budget_from(arguments), domain_from(arguments), _choose_windows(arguments)
    before = None if choice is None or choice.only is None else moment(choice.only)
    method = method_from(arguments, domain, before)
    if arguments.ledger is not None and arguments.seed is not None:
        raise InputError("a seeded run is not private, so no ledger can pay for it; leave out --seed")
    delivery = Delivery(None if arguments.ledger is None else Ledger(arguments.ledger), arguments.overwrite)

    with workspace() as folder:
        if choice is None:
            finished = delivery.prepare(arguments.output)
        else:
            choice, finished = _prepare_windows(choice, arguments.output, delivery)
        if finished is not None:
            _notify("this release was made before, so it is not drawn again and nothing more is spent")
            _show(arguments, [finished])
            return
        job = BatchJob(
            ReadLog(log_from(arguments, timed=choice is not None)),
            domain,
            method,
            budget,
            arguments.confidence,
            arguments.min_users,
            choice,
            arguments.shards,
            arguments.seed,
        )
        if is_detached(options):
            _launch(job, options, arguments.output, delivery)
            return
        outcome = job.run(options, folder)
    if not outcome.releases and choice is None:
        raise InputError(f"the log has fewer than {arguments.min_users:,} users; lower --min-users")
    if not outcome.releases and not outcome.withheld and arguments.date is not None:
        raise InputError(f"the log has no record in the window of {arguments.date}; check --date and the log")
    for notice in *outcome.notices, *outcome.withheld:
        _notify(notice)
    _show(arguments, delivery.deliver({_folder_of(own, arguments.output): own for own in outcome.releases}))


def _choose_windows(arguments: argparse.Namespace) -> WindowChoice | None:
    if arguments.window is None:
        for flag in "timezone", "date":
            if getattr(arguments, flag) is not None:
                raise InputError(f"--{flag} is about windows; add --window 1d, or leave it out")
        return None
    windows = Windows.parse(arguments.window, arguments.timezone)
    if arguments.date is None:
        return WindowChoice(windows)
    try:
        when = datetime.fromisoformat(arguments.date)
        when = when if when.tzinfo else when.replace(tzinfo=ZoneInfo(windows.timezone or "UTC"))
        return WindowChoice(windows, only=windows.bounds(milliseconds(when))[0])
    except (ValueError, OverflowError):
        raise InputError(
            f"--date is {arguments.date!r}; write it as 2026-01-31 or 2026-01-31T09:00"
        ) from None


def _prepare_windows(
    choice: WindowChoice, output: str, delivery: Delivery
) -> tuple[WindowChoice, Release | None]:
    """The windows still to make and, if the only one wanted is made, its release."""
    check_series_destination(output)
    if holds(output, _STREAM_SCHEDULE):
        raise InputError(
            f"{output} belongs to a stream, whose total would not cover these; choose another output"
        )
    released = released_windows(output)
    for folder, window in released.items():
        if choice.windows.around(milliseconds(window.start)) != window:
            raise InputError(f"{folder} has another --window or --timezone; give the same, or another output")
    if not delivery.overwrite:
        choice = replace(choice, done=frozenset(milliseconds(window.start) for window in released.values()))
    if choice.only is None:
        return choice, None
    folder = window_folder(output, choice.windows.around(choice.only))
    return choice, read_release(folder) if choice.only in choice.done else delivery.prepare(folder)


def _launch(job: BatchJob, options: PipelineOptions, output: str, delivery: Delivery) -> None:
    """A template's launcher is gone before the job runs, so a worker publishes, and the first one wins."""
    if delivery.ledger is not None or delivery.overwrite:
        raise InputError(
            "a template cannot use --ledger or --overwrite; launch with --runner DataflowRunner instead"
        )
    with running(options) as pipeline:
        releases = job.build(pipeline).releases
        published = releases | "Settle" >> beam.Reshuffle() | "Publish" >> beam.Map(_publish, output)
        if job.choice is not None:
            once = published | beam.WindowInto(beam.window.GlobalWindows()) | beam.combiners.Count.Globally()
            once | "PublishSeries" >> beam.Map(_publish_series, output, job.budget.delta)


def _publish(release: Release, output: str) -> str:
    folder = _folder_of(release, output)
    publish(release, folder)
    return folder


def _publish_series(releases: int, output: str, delta: float) -> None:
    publish_series(output, delta)


def _folder_of(release: Release, output: str) -> str:
    return output if release.window is None else window_folder(output, release.window)


def _show(arguments: argparse.Namespace, releases: list[Release]) -> None:
    if arguments.window is None:
        print(format_release(releases[0]))
        return
    series = publish_series(arguments.output, arguments.delta)
    if not releases:
        _notify("there is no new window to release")
    if series is not None:
        print(format_series(series))


def _notify(line: str) -> None:
    print(f"ldp: {line}", file=sys.stderr)
