"""`ldp aggregate`: reports to a release, or to the next round's plan."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from ldp.accounting.rounding import figure
from ldp.errors import InputError
from ldp.parties.plan import Plan
from ldp.releases.release import Release
from userldp.pipelines.cli.party_flags import (
    add_party_flags,
    add_report_paths,
    describe_plan,
    options_from,
    plan_from,
)
from userldp.pipelines.notices import notify
from userldp.pipelines.publishing.ledger import Ledger

if TYPE_CHECKING:
    from userldp.pipelines.jobs.party_jobs import Candidate

NEXT_PLAN = "plan.json"


def configure(parser: argparse.ArgumentParser) -> None:
    add_report_paths(parser)
    add_party_flags(parser, output=f"where to write the release or, after an early round, {NEXT_PLAN}")
    parser.add_argument(
        "--confidence", type=float, default=0.95, help="of each interval (default: %(default)s)"
    )
    parser.add_argument("--ledger", metavar="FILE", help="pay from this ledger, and refuse to overspend it")


def run(arguments: argparse.Namespace) -> None:
    from userldp.pipelines.jobs import party_jobs as jobs
    from userldp.pipelines.publishing import (
        check_destination,
        check_writable,
        format_release,
        publish,
        write_file,
    )
    from userldp.pipelines.publishing.storage import storage_for

    options, plan = options_from(arguments), plan_from(arguments)
    if arguments.ledger is not None and not plan.private:
        raise InputError(
            "a plan made with --seed is not private, so no ledger can pay for it; leave out --ledger"
        )
    ledger = None if arguments.ledger is None else Ledger(arguments.ledger)
    folder, overwrite, is_last = arguments.output, arguments.overwrite, plan.is_last_round
    next_path = storage_for(folder).join(folder, NEXT_PLAN)
    if is_last:
        check_destination(folder, overwrite)
    else:
        check_writable(folder)
        if storage_for(folder).exists(next_path) and not overwrite:
            raise _taken(next_path)

    candidate = jobs.aggregate(arguments.reports, plan, options, confidence=arguments.confidence)
    text = candidate.text if ledger is None else _pay(ledger, plan, candidate, is_last)
    notify(*candidate.notices)
    if is_last:
        release = Release.from_json(text)
        if not publish(release, folder, overwrite):
            raise _taken(folder)
        if release.confidence != arguments.confidence:
            notify(_kept_confidence(release))
        print(format_release(release))
    else:
        if not write_file(next_path, text, overwrite):
            raise _taken(next_path)
        print(describe_plan(Plan.from_json(text), next_path))
        print(f"It discloses what {candidate.guarantee.users:,} users reported, with {_cost(candidate)}.")


def _pay(ledger: Ledger, plan: Plan, candidate: Candidate, is_last: bool) -> str:
    """Rounds have disjoint users, so the charge for all rounds so far replaces that for the earlier ones."""
    if (stored := ledger.stored(candidate.key)) is not None:
        return stored
    text, earlier = candidate.text, plan.earlier[-1].disclosure if plan.earlier else None
    if is_last:
        spent = ledger.check(candidate.guarantee, supersedes=earlier)
        balance = {"budget": ledger.balance()["budget"], "spent": spent.to_json()}
        text = replace(Release.from_json(text), ledger=balance).to_json()
    return ledger.spend(candidate.key, candidate.guarantee, text, supersedes=earlier)


def _kept_confidence(release: Release) -> str:
    return (
        f"the ledger had this release, so it keeps its first --confidence of {release.confidence:g}; for "
        "other intervals aggregate the same reports without --ledger, which discloses nothing new"
    )


def _cost(candidate: Candidate) -> str:
    guarantee = candidate.guarantee
    if not guarantee.shuffled:
        return "the local guarantee only"
    return f"a central epsilon of {figure(guarantee.central_epsilon)} at delta {figure(guarantee.delta)}"


def _taken(path: str) -> InputError:
    return InputError(f"{path} is already written; choose another output or add --overwrite")
