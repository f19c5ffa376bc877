"""`ldp shuffle`: reports to a batch that shows nothing but the valid ones, in a random order."""

from __future__ import annotations

import argparse

from pipelines.commands.party_flags import add_party_flags, add_report_paths, plan_from, print_notices

DEFAULT_MIN_REPORTS = 100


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
    from pipelines.parties import jobs
    from pipelines.runner import beam_options

    options, plan = beam_options(arguments.beam_flags), plan_from(arguments)
    output = jobs.Output(arguments.output, arguments.overwrite)
    manifest, notices = jobs.shuffle(
        arguments.reports, plan, output, options, min_reports=arguments.min_reports
    )
    print_notices(notices)
    print(f"Wrote {manifest.reports:,} shuffled reports of round {plan.round_number} to {arguments.output}.")
