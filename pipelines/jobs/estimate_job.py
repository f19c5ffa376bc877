"""What `ldp estimate` does: check everything that can be checked, run the job, pay, publish."""

from __future__ import annotations

import argparse
from dataclasses import replace
from datetime import datetime
from functools import partial
from zoneinfo import ZoneInfo

from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import GoogleCloudOptions, PipelineOptions

from ldp.errors import InputError
from ldp.releases.release import Release
from userldp.pipelines.bigquery import Table, TableCopy, TableLog, is_table
from userldp.pipelines.cli.budget_flags import budget_from
from userldp.pipelines.cli.log_flags import domain_from, log_from
from userldp.pipelines.cli.method_flags import method_from
from userldp.pipelines.jobs.batch import BatchJob, WindowChoice
from userldp.pipelines.jobs.detached import folder_of, launch
from userldp.pipelines.notices import notify
from userldp.pipelines.publishing import (
    check_series_destination,
    format_release,
    format_series,
    has_release,
    publish_series,
    read_release,
    released_windows,
    window_folder,
)
from userldp.pipelines.publishing.delivery import Delivery
from userldp.pipelines.publishing.ledger import Ledger
from userldp.pipelines.publishing.release_folder import holds
from userldp.pipelines.reading import Log
from userldp.pipelines.reading.source import ReadLog
from userldp.pipelines.runners.dataflow import check_dataflow
from userldp.pipelines.runners.runner import beam_options, is_detached
from userldp.pipelines.runners.workspace import workspace
from userldp.transforms.windows import Windows, milliseconds, moment

_STREAM_SCHEDULE = "stream.json"


def run_estimate(arguments: argparse.Namespace) -> None:
    runner = [] if arguments.runner is None else [f"--runner={arguments.runner}"]
    options = beam_options([*runner, *arguments.beam_flags])
    _refuse_conflicts(arguments, options)
    FileSystems.set_options(options)  # the credentials among them apply before the job, too
    budget, domain, choice = budget_from(arguments), domain_from(arguments), _choose_windows(arguments)
    before = None if choice is None or choice.only is None else moment(choice.only)
    method = method_from(arguments, domain, before)
    delivery = Delivery(None if arguments.ledger is None else Ledger(arguments.ledger), arguments.overwrite)
    copy = _table_copy(arguments, options)

    if choice is not None:
        choice, finished = _prepare_windows(choice, arguments.output, delivery)
    elif copy is not None and delivery.ledger is None and has_release(arguments.output):
        finished = read_release(arguments.output)  # a failed load is retried without a new draw
    else:
        finished = delivery.prepare(arguments.output)
    if copy is not None:
        copy.check()
    job = None
    if finished is None:
        source = ReadLog(_log(arguments, choice, options))
        settings = arguments.confidence, arguments.min_users, choice, arguments.shards, arguments.seed
        job = BatchJob(source, domain, method, budget, *settings)
    else:
        notify("this release was made before, so it is not drawn again and nothing more is spent")

    if is_detached(options):
        conclude = partial(_conclude, arguments.output, arguments.delta, choice is not None, copy)
        launch(job, options, arguments.output, conclude, _if_empty(arguments))
        return
    if job is not None:
        _show(arguments, _run(job, options, arguments, delivery))
    elif finished is not None:
        _show(arguments, [finished])
    if copy is not None:
        copy.update()


def _refuse_conflicts(arguments: argparse.Namespace, options: PipelineOptions) -> None:
    paid, detached = arguments.ledger is not None, is_detached(options)
    check_dataflow(options, arguments.log, arguments.output if detached else None)
    if paid and arguments.seed is not None:
        raise InputError("a seeded run is not private, so no ledger can pay for it; leave out `seed`")
    if detached and (paid or arguments.overwrite):
        raise InputError(
            "a template cannot use `ledger` or `overwrite`; launch with --runner DataflowRunner instead"
        )
    if arguments.output_table is not None:
        if arguments.seed is not None:
            raise InputError("a seeded run is not private, so no table takes it; leave out `seed`")
        if arguments.overwrite and not paid:
            raise InputError("`overwrite` would put a second draw of the noise in the table; leave it out")


def _log(arguments: argparse.Namespace, choice: WindowChoice | None, options: PipelineOptions) -> Log:
    log = log_from(arguments, timed=choice is not None)
    if not is_table(log.path):
        return log
    only = None if choice is None or choice.only is None else choice.windows.around(choice.only)
    return TableLog(**vars(log), payer=options.view_as(GoogleCloudOptions).project, only=only)


def _table_copy(arguments: argparse.Namespace, options: PipelineOptions) -> TableCopy | None:
    if arguments.output_table is None:
        return None
    table = Table.parse(arguments.output_table, options.view_as(GoogleCloudOptions).project)
    return TableCopy(table, arguments.output)


def _run(
    job: BatchJob, options: PipelineOptions, arguments: argparse.Namespace, delivery: Delivery
) -> list[Release]:
    with workspace() as folder:
        outcome = job.run(options, folder)
    complaint = _if_empty(arguments)
    if complaint and not outcome.releases and not (job.choice and outcome.withheld):
        raise InputError(complaint)
    for notice in *outcome.notices, *outcome.withheld:
        notify(notice)
    return delivery.deliver({folder_of(own, arguments.output): own for own in outcome.releases})


def _if_empty(arguments: argparse.Namespace) -> str | None:
    """What is wrong if nothing is released and no window is withheld. A rerun of all windows may be so."""
    if arguments.window is None:
        return f"the log has fewer than {arguments.min_users:,} users; lower `min_users`"
    if arguments.date is not None:
        return f"the log has no record in the window of {arguments.date}; check `date` and the log"
    return None


def _choose_windows(arguments: argparse.Namespace) -> WindowChoice | None:
    if arguments.window is None:
        for flag in "timezone", "date":
            if getattr(arguments, flag) is not None:
                raise InputError(f"`{flag}` is about windows; add `window='1d'`, or leave it out")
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
            f"`date` is {arguments.date!r}; write it as 2026-01-31 or 2026-01-31T09:00"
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
            raise InputError(f"{folder} has another `window` or `timezone`; give the same, or another output")
    if not delivery.overwrite:
        choice = replace(choice, done=frozenset(milliseconds(window.start) for window in released.values()))
    if choice.only is None:
        return choice, None
    folder = window_folder(output, choice.windows.around(choice.only))
    return choice, read_release(folder) if choice.only in choice.done else delivery.prepare(folder)


def _conclude(output: str, delta: float, windowed: bool, copy: TableCopy | None) -> None:
    if windowed:
        publish_series(output, delta)
    if copy is not None:
        copy.update()


def _show(arguments: argparse.Namespace, releases: list[Release]) -> None:
    if arguments.window is None:
        print(format_release(releases[0]))
        return
    series = publish_series(arguments.output, arguments.delta)
    if not releases:
        notify("there is no new window to release")
    if series is not None:
        print(format_series(series))
