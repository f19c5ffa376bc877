"""Puts a stream together from the flags of `ldp stream`. Every flag is checked before the output is bound."""

from __future__ import annotations

import os
from argparse import Namespace
from collections import Counter
from dataclasses import replace
from functools import partial

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions, TestOptions

from ldp.accounting import DEFAULT_MAX_LOCAL_EPSILON, Budget, share_budget
from ldp.accounting.checks import checked_epsilon
from ldp.accounting.rounding import figure
from ldp.documents import digest
from ldp.domain import Domain
from ldp.errors import BudgetError, InputError
from ldp.parties.plan import Plan
from ldp.protocols import DEFAULT_PROTOCOL
from userldp.pipelines.cli.log_flags import domain_from, log_from
from userldp.pipelines.cli.method_flags import method_from
from userldp.pipelines.cli.party_flags import plan_from
from userldp.pipelines.notices import notify
from userldp.pipelines.publishing import format_series, publish_series
from userldp.pipelines.reading.times import parse_time
from userldp.pipelines.runners.dataflow import check_dataflow
from userldp.pipelines.runners.runner import beam_options, is_detached, is_embedded, new_pipeline, quiet
from userldp.pipelines.streaming.dead_letters import WriteDeadLettersFn, check_dead_letters
from userldp.pipelines.streaming.following import run_stream
from userldp.pipelines.streaming.messages import EventFormat, ParseEvents
from userldp.pipelines.streaming.replay import read_events, replay
from userldp.pipelines.streaming.sources import is_broker, read_broker
from userldp.pipelines.streaming.terms import Terms, already_released, bind_output
from userldp.pipelines.streaming.window_publisher import PublishFn, forget_withheld, has_outcome
from userldp.transforms.streaming.schedule import Schedule
from userldp.transforms.streaming.stream_histograms import StreamHistograms
from userldp.transforms.streaming.stream_reports import StreamReports
from userldp.transforms.windows import Windows, parse_duration


def run_command(arguments: Namespace) -> None:
    options = beam_options(arguments.beam_flags, streaming=True)
    _refuse_conflicts(arguments, options)
    check_dataflow(options, arguments.output, arguments.dead_letters)
    output = _full_path(arguments.output)
    schedule = _schedule(arguments)
    schedule = replace(schedule, released=already_released(output, schedule))
    budget = _budget(arguments)
    plan = None if arguments.plan is None else plan_from(arguments)
    domain = domain_from(arguments) if plan is None else plan.domain
    release = _release_step(arguments, domain, plan, budget, schedule)
    if arguments.dead_letters is not None:
        check_dead_letters(arguments.dead_letters, output)
    live = is_broker(arguments.input)
    event_format = _event_format(arguments) if live and plan is None else None
    source = _source(arguments, event_format, schedule)

    last = schedule.window(max(set(range(len(schedule))) - schedule.released, default=0))
    publish = PublishFn(output, arguments.min_users, arguments.delta, last)
    with quiet(options):
        pipeline = new_pipeline(options)
        _build(pipeline | "Read" >> source, event_format, release, publish, arguments.dead_letters)
    if not options.view_as(TestOptions).dry_run or is_embedded(options):
        bind_output(output, _terms(arguments, schedule, domain, plan), schedule)
        forget_withheld(output, last)
    notify(_opening(arguments, schedule))
    counters = run_stream(pipeline, partial(has_outcome, output, last) if live else None)
    if not is_detached(options):
        _conclude(output, arguments.delta, counters, has_outcome(output, last))


def _build(
    records: beam.PCollection,
    event_format: EventFormat | None,
    release: beam.PTransform,
    publish: PublishFn,
    letter_folder: str | None,
) -> None:
    refused = []
    if event_format is not None:
        records, unparsable = records | "Parse" >> ParseEvents(event_format)
        refused.append(unparsable)
    outcomes, dead_letters = records | "Release" >> release
    _ = outcomes | "Publish" >> beam.ParDo(publish)
    if letter_folder is not None:
        letters = (*refused, dead_letters) | "SetAside" >> beam.Flatten()
        _ = letters | "DeadLetters" >> beam.ParDo(WriteDeadLettersFn(_full_path(letter_folder)))


def _refuse_conflicts(arguments: Namespace, options: PipelineOptions) -> None:
    from_kafka, live = arguments.input.startswith("kafka://"), is_broker(arguments.input)
    if (arguments.domain is None) == (arguments.plan is None):
        raise InputError("the messages are either events or reports; give one of `domain` and `plan`")
    if from_kafka and is_embedded(options):
        raise InputError(
            "the embedded runner cannot follow Kafka; give --runner FlinkRunner or DataflowRunner"
        )
    on_dataflow = "dataflow" in options.view_as(StandardOptions).runner.lower()
    if live and not from_kafka and not (on_dataflow or is_embedded(options)):
        raise InputError("Beam reads Pub/Sub only on Dataflow and the embedded runner; use one, or Kafka")
    if not live and not is_embedded(options):
        raise InputError(
            "only the embedded runner replays a log; use 'ldp estimate' with `window` on a cluster"
        )
    if not live and arguments.plan is not None:
        raise InputError("reports in files carry no times to replay; give a broker, or use 'ldp aggregate'")
    if arguments.kafka_config is not None and not from_kafka:
        raise InputError("`kafka_config` is for a kafka:// input; leave it out")
    if arguments.plan is not None:
        unset = {"protocol": DEFAULT_PROTOCOL, "weight": "users", "assume_iid": False}
        unset |= dict.fromkeys(
            ["max_records", "prior", "records_per_user", "regime", "seed", "total_central_epsilon"]
        )
        for name, default in unset.items():
            if getattr(arguments, name) != default:
                raise InputError(f"`{name}` does not apply to reports under a plan; leave it out")


def _schedule(arguments: Namespace) -> Schedule:
    windows = Windows.parse(arguments.window, arguments.timezone)
    try:
        first = parse_time(arguments.first_window, time_zone=arguments.timezone or "UTC")
    except InputError:
        raise InputError(
            f"`first_window` is {arguments.first_window!r}; give a time like 2026-01-31T12:00Z"
        ) from None
    lateness = parse_duration(arguments.allowed_lateness, "`allowed_lateness`")
    return Schedule.starting(windows, first, arguments.windows, lateness)


def _budget(arguments: Namespace) -> Budget:
    local, central, cap = (
        arguments.total_local_epsilon,
        arguments.total_central_epsilon,
        arguments.max_local_epsilon,
    )
    if local is None and central is None:
        raise InputError(
            "a stream needs a total budget; give `total_local_epsilon` or `total_central_epsilon`"
        )
    if central is None and cap is not None:
        raise InputError(
            "`max_local_epsilon` caps a central total; give `total_central_epsilon` or leave it out"
        )
    return share_budget(
        arguments.windows,
        local_epsilon=None if local is None else checked_epsilon(local, "`total_local_epsilon`"),
        central_epsilon=None if central is None else checked_epsilon(central, "`total_central_epsilon`"),
        delta=arguments.delta,
        max_local_epsilon=DEFAULT_MAX_LOCAL_EPSILON if cap is None else cap,
    )


def _release_step(
    arguments: Namespace, domain: Domain, plan: Plan | None, budget: Budget, schedule: Schedule
) -> beam.PTransform:
    shared = {
        "confidence": arguments.confidence,
        "min_users": arguments.min_users,
        "shards": arguments.shards,
    }
    if plan is None:
        method = method_from(arguments, domain, before=schedule.window(0).start)
        return StreamHistograms(domain, method, budget, schedule, seed=arguments.seed, **shared)
    step = StreamReports(plan, schedule, **shared)
    if plan.round.local_epsilon > budget.local_epsilon_for(1):
        raise BudgetError(
            f"{len(schedule):,} windows at the plan's local ε of {figure(plan.round.local_epsilon)} cost "
            f"more than `total_local_epsilon` {arguments.total_local_epsilon:g}; give fewer `windows`"
        )
    return step


def _event_format(arguments: Namespace) -> EventFormat:
    columns = arguments.user_column, arguments.item_column, arguments.time_column
    event_format = EventFormat(*columns, arguments.time_format, arguments.time_zone)
    event_format.parse([])  # a bad zone or format is refused here, not on a worker
    return event_format


def _source(arguments: Namespace, event_format: EventFormat | None, schedule: Schedule) -> beam.PTransform:
    idle_seconds = parse_duration(arguments.idle_timeout, "`idle_timeout`") / 1000
    if is_broker(arguments.input):
        return read_broker(arguments.input, event_format, idle_seconds, arguments.kafka_config)
    events, figures = read_events(log_from(Namespace(**vars(arguments), log=arguments.input), timed=True))
    for notice in figures.notices():
        notify(notice)
    return replay(events, schedule)


def _terms(arguments: Namespace, schedule: Schedule, domain: Domain, plan: Plan | None) -> Terms:
    return Terms(
        first_window=schedule.window(0).fields()["start"],
        window=f"{parse_duration(arguments.window, '`window`') // 1000}s",
        timezone=arguments.timezone,
        windows=len(schedule),
        total_local_epsilon=arguments.total_local_epsilon,
        total_central_epsilon=arguments.total_central_epsilon,
        delta=arguments.delta,
        allowed_lateness=f"{schedule.lateness // 1000}s",
        shards=arguments.shards,
        domain=digest(list(domain.labels)),
        plan=None if plan is None else plan.fingerprint,
    )


def _opening(arguments: Namespace, schedule: Schedule) -> str:
    totals = []
    if arguments.total_local_epsilon is not None:
        totals.append(f"local epsilon {arguments.total_local_epsilon:g}")
    if arguments.total_central_epsilon is not None:
        totals.append(f"central epsilon {arguments.total_central_epsilon:g} with delta {arguments.delta:g}")
    start, end = schedule.window(0).fields()["start"], schedule.window(len(schedule) - 1).fields()["end"]
    earlier = f"; {len(schedule.released):,} of them are released already" if schedule.released else ""
    total = " and ".join(totals)
    return f"{len(schedule):,} windows from {start} to {end} share a total of {total}{earlier}"


def _conclude(output: str, delta: float, counters: Counter[str] | None, is_over: bool) -> None:
    if counters is not None:
        notify(", ".join(f"{name.replace('_', ' ')}: {count:,}" for name, count in sorted(counters.items())))
    if (series := publish_series(output, delta)) is not None:
        print(format_series(series))
    if is_over:
        notify("the last window has closed, so this budget allows no later release")


def _full_path(path: str) -> str:
    """Workers may start in another folder."""
    return path if not path or "://" in path else os.path.abspath(path)
