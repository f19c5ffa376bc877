"""`ldp shuffle`: reports to a batch that shows nothing but the valid ones, in a random order."""

from __future__ import annotations

import argparse

from ldp.parties.collection import DEFAULT_MIN_REPORTS
from userldp.pipelines.cli.party_flags import (
    add_party_flags,
    add_report_paths,
    options_from,
    plan_from,
)
from userldp.pipelines.notices import notify


def configure(parser: argparse.ArgumentParser) -> None:
    add_report_paths(parser)
    add_party_flags(parser, output="where to write the shuffled batch")
    parser.add_argument(
        "--min-reports",
        type=int,
        default=DEFAULT_MIN_REPORTS,
        metavar="N",
        help="refuse fewer valid reports than this, or than the plan needs (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> None:
    from userldp.pipelines.jobs import party_jobs as jobs
    from userldp.pipelines.parties.batches import Output

    options, plan = options_from(arguments), plan_from(arguments)
    output = Output(arguments.output, arguments.overwrite)
    manifest, notices = jobs.shuffle(
        arguments.reports, plan, output, options, min_reports=arguments.min_reports
    )
    notify(*notices)
    print(f"Wrote {manifest.reports:,} shuffled reports to {arguments.output}.")
