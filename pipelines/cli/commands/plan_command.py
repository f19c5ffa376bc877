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
        "--users", type=int, required=True, metavar="N", help="the fewest users you count on, in all rounds"
    )
    parser.add_argument("--output", required=True, metavar="FILE", help="where to write the plan")
    parser.add_argument("--overwrite", action="store_true", help="replace a file that is there")
    parser.add_argument(
        "--seed", type=int, help="for tests: allow seeded reports, and mark all as not private"
    )
    add_domain_flags(parser)
    add_budget_flags(parser)
    add_method_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from userldp.pipelines.jobs.plan_job import write_plan

    print(describe_plan(write_plan(job_from(arguments)), arguments.output))
