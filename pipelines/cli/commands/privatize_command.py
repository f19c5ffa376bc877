"""`ldp privatize`: records to one report for each user whose turn it is."""

from __future__ import annotations

import argparse

from userldp.pipelines.cli.job_flags import job_from
from userldp.pipelines.cli.log_flags import add_log_flags
from userldp.pipelines.cli.party_flags import add_party_flags


def configure(parser: argparse.ArgumentParser) -> None:
    add_party_flags(parser, output="The folder that the reports are written to.")
    parser.add_argument(
        "--max-local-epsilon",
        type=float,
        required=True,
        metavar="E",
        help="Refuse a plan that costs a user more than this.",
    )
    parser.add_argument(
        "--memory",
        metavar="FOLDER",
        help="A local folder that keeps each user to one report in a collection. A plan of several "
        "rounds needs it.",
    )
    parser.add_argument(
        "--seed", type=int, help="Make the noise repeatable, for tests, under a plan made with --seed."
    )
    add_log_flags(parser, domain=False)


def run(arguments: argparse.Namespace) -> None:
    from userldp.pipelines.jobs.party_jobs import privatize  # imports Beam

    print(f"Wrote {privatize(job_from(arguments)).reports:,} reports to {arguments.output}, not shuffled.")
