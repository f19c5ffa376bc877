"""A stream from start to end. Every option is checked before the output is bound."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions, TestOptions

from ldp.accounting import Budget
from ldp.accounting.rounding import figure
from ldp.errors import BudgetError, InputError
from ldp.parties.plan import Plan
from ldp.questions.question import Question
from ldp.releases.series import Series
from userldp.pipelines.description.job import Job, changed_options
from userldp.pipelines.jobs.prior_lookup import method_of
from userldp.pipelines.jobs.total import terms_of
from userldp.pipelines.jobs.window_choice import unfinished_notice
from userldp.pipelines.notices import notify
from userldp.pipelines.publishing import publish_series
from userldp.pipelines.runners.dataflow import check_dataflow
from userldp.pipelines.runners.flink_cluster import cancel_own_job
from userldp.pipelines.runners.runner import is_detached, is_embedded, new_pipeline, quiet
from userldp.pipelines.runners.workspace import workspace
from userldp.pipelines.streaming.dead_letters import WriteDeadLettersFn, check_dead_letters
from userldp.pipelines.streaming.following import must_cancel_itself, run_stream
from userldp.pipelines.streaming.messages import EventFormat, ParseEvents
from userldp.pipelines.streaming.replay import Replay, read_events
from userldp.pipelines.streaming.sources import is_broker, read_broker
from userldp.pipelines.streaming.terms import already_released, bind_output
from userldp.pipelines.streaming.window_publisher import PublishFn, forget_withheld, has_outcome
from userldp.transforms.streaming.closing import DEFAULT_SHARDS
from userldp.transforms.streaming.schedule import Schedule
from userldp.transforms.streaming.stream_histograms import StreamHistograms
from userldp.transforms.streaming.stream_reports import StreamReports
from userldp.transforms.windows import parse_duration


def run_stream_job(job: Job) -> Series | None:
    """Gives the windows that the output holds at the end, if there are any and the job was waited for."""
    with ExitStack() as held:
        return _run(job, held)


def _run(job: Job, held: ExitStack) -> Series | None:
    options = job.engine.resolve(streaming=True)
    _refuse_conflicts(job, options)
    letters, delta = job.stream.dead_letters, job.budget.delta
    check_dataflow(options, job.destination.folder, letters)
    output = _full_path(job.destination.folder)
    schedule = job.windows.schedule(parse_duration(job.stream.allowed_lateness, "`allowed_lateness`"))
    schedule = replace(schedule, released=already_released(output, schedule))
    budget = job.budget.resolve(len(schedule))
    plan = None if job.party.plan is None else job.party.read_plan()
    question = job.question.resolve(job.source) if plan is None else plan.question
    release = _release_step(job, question, plan, budget, schedule)
    if letters is not None:
        check_dead_letters(letters, output)
    live = is_broker(job.source.records)
    event_format = _event_format(job, question) if live and plan is None else None
    source = _source(job, question, event_format or plan, schedule, held)

    last = schedule.window(max(set(range(len(schedule))) - schedule.released, default=0))
    when_over = cancel_own_job if must_cancel_itself(options) else None
    publish = PublishFn(output, _min_users(job), delta, last, job.destination.title, when_over)
    with quiet(options):
        pipeline = new_pipeline(options)
        _build(pipeline | "Read" >> source, event_format, release, publish, letters)
    if not options.view_as(TestOptions).dry_run or is_embedded(options):
        bind_output(output, terms_of(job, schedule, question, plan, _shards(job)), schedule)
        forget_withheld(output, last)
    notify(_opening(job, schedule))
    counters = run_stream(pipeline, partial(has_outcome, output, last) if live else None)
    return None if is_detached(options) else _conclude(output, delta, counters, has_outcome(output, last))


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


def _refuse_conflicts(job: Job, options: PipelineOptions) -> None:
    from_kafka, live = job.source.records.startswith("kafka://"), is_broker(job.source.records)
    asked = [name for name in changed_options(job.question) if name not in ("confidence", "unknown")]
    if job.party.plan is not None and asked and "domain" not in asked:
        raise InputError(f"the plan holds its own question; leave out `{asked[0]}`")
    if bool(asked) == (job.party.plan is not None):
        raise InputError("the messages are either events or reports; give one of `domain` and `plan`")
    if from_kafka and is_embedded(options):
        raise InputError(
            "the embedded runner cannot follow Kafka; give `runner='FlinkRunner'` or DataflowRunner"
        )
    on_dataflow = "dataflow" in options.view_as(StandardOptions).runner.lower()
    if live and not from_kafka and not (on_dataflow or is_embedded(options)):
        raise InputError("Beam reads Pub/Sub only on Dataflow and the embedded runner; use one, or Kafka")
    if not live and not is_embedded(options):
        raise InputError(
            "only the embedded runner replays a log; use 'ldp estimate' with `window` on a cluster"
        )
    if not live and job.party.plan is not None:
        raise InputError("reports in files carry no times to replay; give a broker, or use 'ldp aggregate'")
    if job.stream.kafka_config is not None and not from_kafka:
        raise InputError("`kafka_config` is for a kafka:// input; leave it out")
    if job.party.plan is not None:
        unused = {**changed_options(job.method), "seed": job.engine.seed}
        for name, value in (unused | {"total_central_epsilon": job.budget.total_central_epsilon}).items():
            if value is not None:
                raise InputError(f"`{name}` does not apply to reports under a plan; leave it out")


def _min_users(job: Job) -> int:
    return 1 if job.windows.min_users is None else job.windows.min_users


def _shards(job: Job) -> int:
    return DEFAULT_SHARDS if job.engine.shards is None else job.engine.shards


def _release_step(
    job: Job, question: Question, plan: Plan | None, budget: Budget, schedule: Schedule
) -> beam.PTransform:
    shared: dict[str, Any] = {
        "confidence": job.question.confidence,
        "min_users": _min_users(job),
        "shards": _shards(job),
    }
    if plan is None:
        method = method_of(job, question, before=schedule.window(0).start)
        return StreamHistograms(question, method, budget, schedule, seed=job.engine.seed, **shared)
    step = StreamReports(plan, schedule, **shared)
    if plan.round.local_epsilon > budget.local_epsilon_for(1):
        raise BudgetError(
            f"{len(schedule):,} windows at the plan's local ε of {figure(plan.round.local_epsilon)} cost "
            f"more than `total_local_epsilon` {job.budget.total_local_epsilon:g}; give fewer `windows`"
        )
    return step


def _event_format(job: Job, question: Question) -> EventFormat:
    event_format = EventFormat(
        job.source.user_column,
        time_column=job.source.time_column,
        time_format=job.source.time_format,
        time_zone=job.source.log_timezone,
        **job.source.columns_for(question),
    )
    event_format.parse([])  # a bad zone or format is refused here, not on a worker
    return event_format


def _source(
    job: Job, question: Question, content: EventFormat | Plan | None, schedule: Schedule, held: ExitStack
) -> beam.PTransform:
    idle_seconds = parse_duration(job.stream.idle_timeout, "`idle_timeout`") / 1000
    if content is not None:
        return read_broker(job.source.records, content, idle_seconds, job.stream.kafka_config)
    events = read_events(job.source.log(question, timed=True, ignore=job.question.files))
    return Replay(_in_finished_windows(events, job, schedule), schedule, held.enter_context(workspace()))


def _in_finished_windows(
    batches: Iterable[pa.RecordBatch], job: Job, schedule: Schedule
) -> Iterator[pa.RecordBatch]:
    """A replay does not wait for the clock, so it would close a window that is still filling."""
    windows = job.windows.resolve()
    start = None if windows is None else job.windows.unfinished_from(windows)
    if start is None:
        yield from batches
        return
    left_out = False
    for events in batches:
        times = events["time"].cast(pa.int64()).to_numpy()
        finished = (times < start) | (times >= schedule.edges[-1])
        left_out |= not finished.all()
        yield events.filter(finished)
    if left_out:
        notify(unfinished_notice(start))


def _opening(job: Job, schedule: Schedule) -> str:
    totals = []
    if job.budget.total_local_epsilon is not None:
        totals.append(f"local epsilon {job.budget.total_local_epsilon:g}")
    if job.budget.total_central_epsilon is not None:
        totals.append(f"central epsilon {job.budget.total_central_epsilon:g} with delta {job.budget.delta:g}")
    start, end = schedule.window(0).fields()["start"], schedule.window(len(schedule) - 1).fields()["end"]
    earlier = f"; {len(schedule.released):,} of them are released already" if schedule.released else ""
    total = " and ".join(totals)
    return f"{len(schedule):,} windows from {start} to {end} share a total of {total}{earlier}"


def _conclude(output: str, delta: float, counters: Counter[str] | None, is_over: bool) -> Series | None:
    if counters is not None:
        notify(", ".join(f"{name.replace('_', ' ')}: {count:,}" for name, count in sorted(counters.items())))
    series = publish_series(output, delta)
    if is_over:
        notify("the last window has closed, so this budget allows no later release")
    return series


def _full_path(path: str) -> str:
    """Workers may start in another folder."""
    return path if not path or "://" in path else os.path.abspath(path)
