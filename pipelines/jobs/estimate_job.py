"""An estimate from start to end: check everything that can be checked, run the job, pay, publish."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from apache_beam.options.pipeline_options import GoogleCloudOptions, PipelineOptions

from ldp.errors import InputError
from ldp.releases.release import Release
from ldp.releases.series import Series
from userldp.pipelines.bigquery import Table, TableCopy, TableLog, is_table
from userldp.pipelines.description.job import Job
from userldp.pipelines.jobs.batch import BatchJob
from userldp.pipelines.jobs.check_job import Check, run_check
from userldp.pipelines.jobs.detached import launch
from userldp.pipelines.jobs.prior_lookup import method_of
from userldp.pipelines.jobs.request import Request
from userldp.pipelines.jobs.total import bind_batch_output, check_batch_output
from userldp.pipelines.jobs.window_choice import WindowChoice, unfinished_notice
from userldp.pipelines.notices import notify
from userldp.pipelines.publishing import has_release, publish_series, read_release
from userldp.pipelines.publishing.delivery import Delivery, release_candidate
from userldp.pipelines.publishing.series_folder import check_domain_destination, folder_of, window_folder
from userldp.pipelines.reading import Log
from userldp.pipelines.runners.dataflow import check_dataflow
from userldp.pipelines.runners.runner import is_detached, is_embedded
from userldp.pipelines.runners.workspace import workspace


def run_estimate(job: Job) -> Release | Series | Check | None:
    """None if every window is withheld, or if the job is only launched here."""
    options = job.engine.resolve()
    _refuse_conflicts(job, options)
    with workspace() as folder:
        batch = _batch_job(job, options, spill=folder if is_embedded(options) else None)
        assert batch.request is not None
        delivery = replace(job.destination.delivery(), vet=batch.request.vet)
        if job.destination.check:
            return run_check(batch, delivery.ledger, options, folder)
        copy = _table_copy(job, options)
        made, to_run = _prepare(job, batch, delivery)
        if copy is not None:
            copy.check()
        if is_detached(options):
            conclude = partial(
                _conclude, job.destination.folder, job.budget.delta, batch.choice is not None, copy
            )
            bind_batch_output(job, batch.question)
            launch(batch if to_run else None, options, job.destination.folder, conclude, _if_empty(job))
            return None
        if to_run:
            made = _run(job, batch, delivery, options, folder)
    if batch.choice is not None and to_run and not made:
        notify("there is no new window to release")
    if job.destination.output is None:
        series = Series(made, job.budget.delta) if made and batch.choice else None
    else:
        series = _conclude(job.destination.output, job.budget.delta, batch.choice is not None, copy, made)
    return made[0] if batch.choice is None else series


def _refuse_conflicts(job: Job, options: PipelineOptions) -> None:
    destination, seeded, detached = job.destination, job.engine.seed is not None, is_detached(options)
    paid = destination.ledger is not None
    check_dataflow(options, job.source.path, destination.output if detached else None)
    if paid and seeded:
        raise InputError("a seeded run is not private, so no ledger can pay for it; leave out `seed`")
    if detached and (paid or destination.overwrite or destination.check):
        raise InputError(
            "a template cannot use `ledger`, `overwrite` or `check`; "
            "launch with `runner='DataflowRunner'` instead"
        )
    if destination.output_table is not None:
        if seeded:
            raise InputError("a seeded run is not private, so no table takes it; leave out `seed`")
        if destination.overwrite and not paid:
            raise InputError("`overwrite` would put a second draw of the noise in the table; leave it out")


def _batch_job(job: Job, options: PipelineOptions, spill: str | None) -> BatchJob:
    sharing = len(job.windows.schedule()) if job.budget.is_total else None
    budget, question = job.budget.resolve(sharing), job.question.resolve(job.source)
    request, choice, output = Request.of(job, question), WindowChoice.of(job.windows), job.destination.output
    only = None if choice is None else choice.only_window
    method = method_of(job, question, before=only.start if only else None)
    if choice is not None and output is not None:
        choice = choice.after(output, request, job.destination.overwrite)
    log: Log = job.source.log(question, timed=choice is not None, ignore=job.question.files, spill=spill)
    if is_table(log.path):
        log = TableLog(**vars(log), payer=options.view_as(GoogleCloudOptions).project, only=only)
    return BatchJob(
        log,
        question,
        method,
        budget,
        confidence=job.question.confidence,
        min_users=job.windows.least_users if question.population is None else job.windows.min_users or 1,
        choice=choice,
        shards=job.engine.shards,
        seed=job.engine.seed,
        title=job.destination.title,
        request=request,
    )


def _table_copy(job: Job, options: PipelineOptions) -> TableCopy | None:
    if job.destination.output_table is None:
        return None
    table = Table.parse(job.destination.output_table, options.view_as(GoogleCloudOptions).project)
    return TableCopy(table, job.destination.folder)


def _prepare(job: Job, batch: BatchJob, delivery: Delivery) -> tuple[list[Release], bool]:
    """Checks the destination. Gives the release if it was made before, and whether work is left."""
    choice, output, earlier = batch.choice, job.destination.output, None
    if output is not None and batch.question.discovers:
        check_domain_destination(output, delivery.overwrite)
    if output is not None and choice is not None:
        check_batch_output(job, batch.question)
    if choice is None and output is not None:
        # Without a ledger too, a failed load of the table is retried without a new draw.
        reload = job.destination.output_table is not None and delivery.ledger is None and has_release(output)
        earlier = _standing(output, delivery) if reload else delivery.prepare(output)
    elif choice is not None and choice.only is not None:
        if output is not None:
            folder = window_folder(output, choice.windows.around(choice.only))
            earlier = _standing(folder, delivery) if choice.only in choice.done else delivery.prepare(folder)
        if earlier is None and choice.is_unfinished(choice.only):
            notify(unfinished_notice(choice.only))
            return [], False
    if earlier is None:
        return [], True
    notify("this release was made before, so it is not drawn again and nothing more is spent")
    return [earlier], False


def _standing(folder: str, delivery: Delivery) -> Release:
    release = read_release(folder)
    if delivery.vet is not None:
        delivery.vet(release, folder)
    return release


def _run(
    job: Job, batch: BatchJob, delivery: Delivery, options: PipelineOptions, folder: str
) -> list[Release]:
    outcome, complaint, output = batch.run(options, folder), _if_empty(job), job.destination.output
    if complaint and not outcome.releases and not (batch.choice and outcome.withheld):
        raise InputError(complaint)
    notify(*outcome.notices, *outcome.withheld)
    if outcome.releases:
        bind_batch_output(job, batch.question)
    if len(outcome.releases) > 1 and not job.budget.is_total:
        notify(
            f"the epsilon is for each window, and these {len(outcome.releases):,} add up; "
            "to fix the total instead, give `total_local_epsilon` or `total_central_epsilon`"
        )
    return delivery.deliver(
        [
            release_candidate(own, None if output is None else folder_of(own, output))
            for own in outcome.releases
        ]
    )


def _if_empty(job: Job) -> str | None:
    """What is wrong if nothing is released and no window is withheld. A rerun of all windows may be so."""
    if job.windows.window is None:
        return f"the log has fewer than {job.windows.least_users:,} users; lower `min_users`"
    if job.windows.date is not None:
        return f"the log has no record in the window of {job.windows.date}; check `date` and the log"
    return None


def _conclude(
    output: str, delta: float, windowed: bool, copy: TableCopy | None, made: Sequence[Release] = ()
) -> Series | None:
    series = publish_series(output, delta, published=made) if windowed else None
    if copy is not None:
        copy.update()
    return series
