"""A total budget that a fixed list of windows shares. Its terms bind a batch's or a stream's output."""

from __future__ import annotations

from ldp.errors import InputError
from ldp.parties.plan import Plan
from ldp.questions.question import Question
from userldp.pipelines.description.job import Job
from userldp.pipelines.publishing import check_series_destination
from userldp.pipelines.publishing.release_folder import holds
from userldp.pipelines.streaming.terms import TERMS, Terms, already_released, bind_output
from userldp.transforms.streaming.schedule import Schedule
from userldp.transforms.windows import Windows

_NO_STATE = 0  # the shards of a batch job, which saves nothing that they would lay out


def check_batch_output(job: Job, question: Question) -> None:
    """Refuse an output whose windows would not all fall under this job's total, or under none."""
    output = job.destination.folder
    check_series_destination(output)
    if not job.budget.is_total:
        if holds(output, TERMS):
            raise InputError(
                f"{output} belongs to a stream or a total budget, which would not cover these; "
                "choose another output"
            )
        return
    if job.destination.overwrite:
        raise InputError("`overwrite` would spend beyond the total; leave it out")
    already_released(output, job.windows.schedule())
    if holds(output, TERMS):
        bind_batch_output(job, question)


def bind_batch_output(job: Job, question: Question) -> None:
    """Call before the first release, and no earlier: a run that fails on its log should bind nothing."""
    if job.budget.is_total and job.destination.output is not None:
        schedule = job.windows.schedule()
        bind_output(job.destination.output, terms_of(job, schedule, question, None, _NO_STATE), schedule)


def terms_of(job: Job, schedule: Schedule, question: Question, plan: Plan | None, shards: int) -> Terms:
    return Terms(
        first_window=schedule.window(0).fields()["start"],
        window=Windows.parse(str(job.windows.window)).name,
        timezone=job.windows.timezone,
        windows=len(schedule),
        total_local_epsilon=job.budget.total_local_epsilon,
        total_central_epsilon=job.budget.total_central_epsilon,
        delta=job.budget.delta,
        allowed_lateness=f"{schedule.lateness // 1000}s",
        shards=shards,
        domain=question.identity,
        plan=None if plan is None else plan.fingerprint,
        noise_by=job.budget.noise_by,
    )
