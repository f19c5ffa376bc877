"""`ldp estimate`: its flags."""

from __future__ import annotations

import argparse

from ldp.errors import InputError
from userldp.pipelines.cli.budget_flags import add_budget_flags
from userldp.pipelines.cli.job_flags import add_runner_flag, job_from
from userldp.pipelines.cli.log_flags import add_log_flags
from userldp.pipelines.cli.method_flags import add_method_flags
from userldp.pipelines.cli.window_flags import add_window_flags
from userldp.pipelines.description.window_options import WINDOW_MIN_USERS


def configure(parser: argparse.ArgumentParser) -> None:
    add_runner_flag(parser)
    add_log_flags(parser)
    add_budget_flags(parser)
    add_method_flags(parser)
    add_release_flags(parser)


def add_release_flags(parser: argparse.ArgumentParser) -> None:
    output = parser.add_argument_group("output")
    output.add_argument("--output", metavar="FOLDER", help="The folder that the release is written to.")
    output.add_argument(
        "--output-table",
        metavar="TABLE",
        help="Keep bq://PROJECT.DATASET.TABLE as a copy of what is published. The log may be such a "
        "table too.",
    )
    output.add_argument(
        "--check",
        action="store_true",
        help="Only read the log, and show its users, its unknown items, what a release would spend and the "
        "error to expect. Nothing is drawn, spent or written. Do not build a domain from what it shows.",
    )
    output.add_argument("--title", metavar="TEXT", help="The heading of the report.")
    output.add_argument(
        "--overwrite",
        action="store_true",
        help="Replace a release that is there. This spends the budget again.",
    )
    output.add_argument(
        "--ledger",
        metavar="PATH",
        help="Pay from this ledger, which keeps a total across runs; see 'ldp ledger'.",
    )
    output.add_argument(
        "--confidence",
        type=float,
        default=0.95,
        metavar="C",
        help="How often an interval should hold the true value. The default is %(default)s.",
    )
    output.add_argument(
        "--min-users",
        type=int,
        metavar="N",
        help=f"Withhold a release with fewer users. The default is {WINDOW_MIN_USERS} for a window, and "
        "else 1.",
    )

    windows = add_window_flags(parser, stream=False)
    windows.add_argument(
        "--date", metavar="WHEN", help="Release only the window that holds this ISO 8601 date or time."
    )

    tuning = parser.add_argument_group("rarely needed")
    tuning.add_argument(
        "--shards",
        type=int,
        metavar="N",
        help="Cut the users into this many groups. The default is one for each million rows.",
    )
    tuning.add_argument(
        "--seed",
        type=int,
        metavar="N",
        help="Make the noise repeatable, for tests. The release is then NOT private.",
    )


def run(arguments: argparse.Namespace) -> None:
    from userldp.pipelines.jobs.estimate_job import run_estimate  # imports Beam

    if arguments.output is None and not arguments.check:
        raise InputError(
            "there is nowhere to put the release; give --output, or --check to only look at the log"
        )
    if (result := run_estimate(job_from(arguments))) is not None:
        print(result)
