"""The three parties' Beam jobs. Each runs to its end before anything becomes visible."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from ldp.accounting import Guarantee
from ldp.errors import BudgetError, InputError
from ldp.parties.client import check_consent
from ldp.parties.collection import without_origin
from ldp.parties.memory import FolderMemory
from ldp.parties.plan import Plan
from ldp.parties.shuffler_terms import ShufflerTerms
from ldp.parties.turns import Turn, next_turn
from ldp.releases.release import Release
from userldp.pipelines.collector.store import is_store
from userldp.pipelines.description.job import Job
from userldp.pipelines.jobs.batch import shard_count
from userldp.pipelines.notices import notify
from userldp.pipelines.parties.batches import (
    Manifest,
    Output,
    StageChunks,
    check_batch_destination,
    publish_batch,
)
from userldp.pipelines.parties.inputs import ReadReports
from userldp.pipelines.parties.once import Written, answer_once
from userldp.pipelines.parties.sealing import shuffle_store
from userldp.pipelines.publishing import check_destination, write_file
from userldp.pipelines.publishing.content import Content
from userldp.pipelines.publishing.delivery import Candidate
from userldp.pipelines.publishing.series_folder import check_domain_destination
from userldp.pipelines.publishing.storage import storage_for
from userldp.pipelines.reading.source import ReadLog
from userldp.pipelines.runners.progress_line import progress_line
from userldp.pipelines.runners.runner import is_detached, is_embedded, running
from userldp.pipelines.runners.staging import Staging, staging_for
from userldp.pipelines.runners.workspace import workspace
from userldp.transforms.parties.analyst import AggregateReports, Conclusion
from userldp.transforms.parties.chunks import Receipt, ShuffledBatch
from userldp.transforms.parties.holder import PrivatizeRecords
from userldp.transforms.parties.shuffler import ShuffleReports
from userldp.transforms.records.figures import LogFigures, add_figures
from userldp.transforms.shuffle import buckets_for

_BYTES_IN_A_LINE = 36


def privatize(job: Job) -> Manifest:
    """Write one report for each user whose turn it is. Notices about the log are for the holder alone."""
    (options, plan), output, seed = _opened(job), _output(job), job.engine.seed
    log, max_local_epsilon = job.source.log(plan.question), job.budget.max_local_epsilon or 0
    # The plan names these, and a refusal would tell its author that no user has such a key.
    source = ReadLog(replace(log, optional_roles=tuple(log.other_columns)))
    memory = None if job.party.memory is None else FolderMemory(job.party.memory)
    embedded = is_embedded(options)
    check_consent(plan, max_local_epsilon, seed)

    def write_reports(turn: Turn, destination: Output) -> Written:
        with _staging(options) as staging:
            holder = PrivatizeRecords(
                plan,
                max_local_epsilon=max_local_epsilon,
                turn=turn,
                **source.columns,
                shards=shard_count(source.rows, embedded),
                spill_folder=staging.folder if embedded else None,
                seed=seed,
                with_figures=True,
            )
            with progress_line(), running(options) as pipeline:
                batches, lost = pipeline | "Read" >> source
                chunks, matched = batches | holder
                chunks | StageChunks(staging)
                figures = (
                    (lost, matched) | "Figures" >> beam.Flatten() | "Add" >> beam.CombineGlobally(add_figures)
                )
                figures | "CheckLog" >> beam.Map(_stage_notices, source.max_bad_share, staging)
            notices = json.loads(staging.read_one("notices"))
            return publish_batch(staging, plan, destination), notices

    if memory is not None:
        manifest, notices = answer_once(plan, memory, output, write_reports)
    else:
        everyone = next_turn(plan, None)
        check_batch_destination(output.folder, output.overwrite)
        manifest, notices = write_reports(everyone, output)
    notify(*notices)
    return manifest


def shuffle(job: Job) -> Guarantee:
    """Write the valid reports as one batch, in a random order. Gives what the batch discloses."""
    (options, plan), output, paths = _opened(job), _output(job), job.party.reports
    terms = ShufflerTerms(job.party.min_reports, job.party.max_central_epsilon, job.budget.delta)
    if not any(map(is_store, paths)):
        return _shuffle_files(paths, output, plan, terms, options)
    if len(paths) > 1:
        raise InputError("a collector's store makes one batch of its own; shuffle it alone")

    def shuffle_lines(lines: Content, kept: Output) -> None:
        with _staging(options) as staging:
            path = storage_for(staging.folder).join(staging.folder, "reports.txt")
            write_file(path, lines)
            _shuffle_files([path], kept, plan, terms, options)

    return shuffle_store(paths[0], plan, terms, output, shuffle_lines)


def _shuffle_files(
    paths: Sequence[str], output: Output, plan: Plan, terms: ShufflerTerms, options: PipelineOptions
) -> Guarantee:
    reports = ReadReports(paths, plan)
    if reports.reads_from(output.folder):
        raise InputError(
            f"{output.folder} holds some of the input, so reports could count twice; choose another output"
        )
    if shuffled := reports.shuffled_folders():
        raise InputError(
            f"{shuffled[0]} is already shuffled, so its reports could count twice; leave it out of the input"
        )
    buckets = buckets_for(shard_count(reports.size // _BYTES_IN_A_LINE, is_embedded(options)))
    shuffler = ShuffleReports(plan, **asdict(terms), buckets=buckets)
    check_batch_destination(output.folder, output.overwrite)
    with _staging(options) as staging:
        with progress_line(), running(options) as pipeline:
            chunks, receipts = pipeline | reports | shuffler
            chunks | StageChunks(staging)
            receipts | "ListReceipts" >> beam.combiners.ToList() | beam.Map(_stage_receipt, staging)
        valid, set_aside = json.loads(staging.read_one("receipt"))
        if valid == 0:
            raise InputError(f"there is no valid report: {set_aside or 'the input is empty'}; check the plan")
        try:
            guarantee = terms.price(plan, valid)
        except BudgetError as refusal:
            cause = f"{refusal} ({set_aside})" if set_aside else refusal
            raise BudgetError(f"{cause}; nothing was written, so wait for more") from None
        notify(*filter(None, [set_aside]))
        publish_batch(staging, plan, output)
    return guarantee


def aggregate(job: Job) -> tuple[Release | Plan, Guarantee]:
    """Pay for and publish the release or the next round's plan. Gives it, with what it discloses."""
    (options, plan), folder, confidence = _opened(job), job.destination.folder, job.question.confidence
    if job.destination.ledger is not None and not plan.private:
        raise InputError(
            "a plan made with `seed` is not private, so no ledger can pay for it; leave out `ledger`"
        )
    delivery = job.destination.delivery()
    if plan.is_last_round:
        check_destination(folder, delivery.overwrite)
        if plan.question.discovers:
            check_domain_destination(folder, delivery.overwrite)
    else:
        delivery.prepare_plan(folder)
    reports, analyst = ReadReports(job.party.reports, plan), AggregateReports(plan, confidence=confidence)
    if not reports.size:
        raise InputError("there is no valid report: the input is empty; check the paths")
    with _staging(options) as staging:
        with progress_line(), running(options) as pipeline:
            pipeline | reports | analyst | "Stage" >> beam.Map(_stage_conclusion, reports.batches, staging)
        text, guarantee, key, notices = json.loads(staging.read_one("conclusion"))
    drawn: Release | Plan = (
        Release.from_json(text).for_publishing(job.destination.title)
        if plan.is_last_round
        else Plan.from_json(text)
    )
    if delivery.ledger is not None and delivery.ledger.stored(without_origin(key)) is not None:
        key = without_origin(key)
    # Rounds have disjoint users, so the charge for all rounds so far replaces that for the earlier ones.
    earlier, cost = plan.earlier[-1].disclosure if plan.earlier else None, Guarantee.from_json(guarantee)
    (result,) = delivery.deliver([Candidate(drawn, cost, folder, key, supersedes=earlier)])
    notify(*notices)
    if isinstance(result, Release) and result.confidence != confidence:
        notify(
            f"the ledger had this release, so it keeps its first `confidence` of {result.confidence:g}; for "
            "other intervals aggregate the same reports without `ledger`, which discloses nothing new"
        )
    return result, cost


def _opened(job: Job) -> tuple[PipelineOptions, Plan]:
    options = job.engine.resolve()
    if is_detached(options):
        raise InputError("a party waits for its job; leave out Beam's --template_location and --dry_run")
    return options, job.party.read_plan()


def _output(job: Job) -> Output:
    return Output(job.destination.folder, job.destination.overwrite)


@contextmanager
def _staging(options: PipelineOptions) -> Iterator[Staging]:
    with workspace() as folder, staging_for(options, folder) as staging:
        yield staging


def _stage_notices(figures: LogFigures, max_bad_share: float, staging: Staging) -> None:
    replace(figures, missing_values=0).check(max_bad_share)  # whether anyone has a number stays here
    staging.write("notices", json.dumps(figures.notices()))


def _stage_receipt(receipts: list[Any], staging: Staging) -> None:
    receipt = receipts[0] if receipts else Receipt()
    staging.write("receipt", json.dumps([receipt.reports, receipt.describe_set_aside()]))


def _stage_conclusion(conclusion: Conclusion, folders: dict[ShuffledBatch, str], staging: Staging) -> None:
    receipt = conclusion.receipt
    notices = [line for line in (receipt.describe_set_aside(), *_doubts(receipt.accepted, folders)) if line]
    staged = conclusion.outcome.to_json(), conclusion.guarantee.to_json(), conclusion.key, notices
    staging.write("conclusion", json.dumps(staged))


def _doubts(accepted: Counter[ShuffledBatch | None], folders: dict[ShuffledBatch, str]) -> Iterator[str]:
    if accepted[None]:
        yield f"warning: {accepted[None]:,} reports were not shuffled, so only the local guarantee holds"
    for batch, folder in folders.items():
        if accepted[batch] != batch.reports:
            effect = (
                "only the local guarantee holds" if accepted[batch] > batch.reports else "only those count"
            )
            yield f"warning: {folder} has {accepted[batch]:,} reports, not {batch.reports:,}, so {effect}"
