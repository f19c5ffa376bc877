"""`ldp plan`: the first plan of a collection."""

from __future__ import annotations

import argparse

from userldp.pipelines.cli.budget_flags import add_budget_flags
from userldp.pipelines.cli.job_flags import job_from
from userldp.pipelines.cli.log_flags import add_domain_flags
from userldp.pipelines.cli.method_flags import add_method_flags
from userldp.pipelines.cli.party_flags import describe_plan


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--users",
        type=int,
        required=True,
        metavar="N",
        help="The fewest users that you count on, in all rounds together.",
    )
    parser.add_argument(
        "--output", required=True, metavar="FILE", help="The file that the plan is written to."
    )
    parser.add_argument("--overwrite", action="store_true", help="Replace a file that is there.")
    parser.add_argument(
        "--seed", type=int, help="Allow seeded reports, for tests, and mark all results as not private."
    )
    parser.add_argument(
        "--discover",
        action="store_true",
        help="In place of --domain: find the frequent items, in five rounds. Each user answers one of them.",
    )
    add_domain_flags(parser)
    add_budget_flags(parser)
    add_method_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from userldp.pipelines.jobs.plan_job import write_plan

    print(describe_plan(write_plan(job_from(arguments)), arguments.output))
