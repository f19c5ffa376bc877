"""`ldp shuffle`: reports to a batch that shows nothing but the valid ones, in a random order."""

from __future__ import annotations

import argparse

from ldp.parties.collection import DEFAULT_MIN_REPORTS
from userldp.pipelines.cli.job_flags import job_from
from userldp.pipelines.cli.party_flags import (
    add_party_flags,
    add_report_paths,
)


def configure(parser: argparse.ArgumentParser) -> None:
    add_report_paths(parser)
    add_party_flags(parser, output="The folder that the shuffled batch is written to.")
    parser.add_argument(
        "--min-reports",
        type=int,
        default=DEFAULT_MIN_REPORTS,
        metavar="N",
        help="Refuse fewer valid reports than this, or than the plan needs. The default is %(default)s.",
    )


def run(arguments: argparse.Namespace) -> None:
    from userldp.pipelines.jobs.party_jobs import shuffle  # imports Beam

    print(f"Wrote {shuffle(job_from(arguments)).reports:,} shuffled reports to {arguments.output}.")
