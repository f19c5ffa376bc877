"""`ldp shuffle`: reports to a batch that shows nothing but the valid ones, in a random order."""

from __future__ import annotations

import argparse

from ldp.accounting import DEFAULT_DELTA
from ldp.accounting.rounding import figure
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
    parser.add_argument(
        "--max-central-epsilon",
        type=float,
        metavar="E",
        help="Refuse a batch that would disclose more than this about one user, whatever the plan says.",
    )
    parser.add_argument(
        "--delta",
        type=float,
        default=DEFAULT_DELTA,
        help="The delta at which the batch is priced and that limit holds. The default is %(default)s.",
    )


def run(arguments: argparse.Namespace) -> None:
    from userldp.pipelines.jobs.party_jobs import shuffle  # imports Beam

    guarantee = shuffle(job_from(arguments))
    among, condition = "", "its reports come from different, honest devices"
    if guarantee.noise_by == "shuffler":
        among, condition = (
            ", among dummy reports,",
            "these reports are never shuffled again with other dummies",
        )
    print(f"Wrote {guarantee.users:,} shuffled reports{among} to {arguments.output}.")
    print(
        f"The batch has a central epsilon of {figure(guarantee.central_epsilon)} at delta "
        f"{figure(guarantee.delta)}, if {condition}."
    )
