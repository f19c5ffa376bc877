"""`ldp aggregate`: reports to a release, or to the next round's plan."""

from __future__ import annotations

import argparse

from ldp.accounting import Guarantee
from ldp.accounting.rounding import figure
from ldp.parties.plan import Plan
from userldp.pipelines.cli.job_flags import job_from
from userldp.pipelines.cli.party_flags import (
    add_party_flags,
    add_report_paths,
    describe_plan,
)
from userldp.pipelines.publishing.delivery import NEXT_PLAN, plan_path


def configure(parser: argparse.ArgumentParser) -> None:
    add_report_paths(parser)
    add_party_flags(parser, output=f"The folder for the release or, after an early round, for {NEXT_PLAN}.")
    parser.add_argument(
        "--confidence",
        type=float,
        default=0.95,
        help="How often an interval should hold the true value. The default is %(default)s.",
    )
    parser.add_argument("--ledger", metavar="FILE", help="Pay from this ledger, and refuse to overspend it.")
    parser.add_argument("--title", metavar="TEXT", help="The heading of the report.")


def run(arguments: argparse.Namespace) -> None:
    from userldp.pipelines.jobs.party_jobs import aggregate  # imports Beam

    result, guarantee = aggregate(job_from(arguments))
    if isinstance(result, Plan):
        print(describe_plan(result, plan_path(arguments.output)))
        print(f"It discloses what {guarantee.users:,} users reported, with {_cost(guarantee)}.")
    else:
        print(result)


def _cost(guarantee: Guarantee) -> str:
    if not guarantee.shuffled:
        return "the local guarantee only"
    return f"a central epsilon of {figure(guarantee.central_epsilon)} at delta {figure(guarantee.delta)}"
