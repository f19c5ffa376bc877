"""`ldp privatize`: records to one report for each user whose turn it is."""

from __future__ import annotations

import argparse

from ldp.parties.memory import FolderMemory
from userldp.pipelines.cli.log_flags import add_log_flags, log_from
from userldp.pipelines.cli.party_flags import add_party_flags, options_from, plan_from
from userldp.pipelines.notices import notify


def configure(parser: argparse.ArgumentParser) -> None:
    add_party_flags(parser, output="where to write the reports")
    parser.add_argument(
        "--max-local-epsilon",
        type=float,
        required=True,
        metavar="E",
        help="refuse a plan that costs a user more",
    )
    parser.add_argument(
        "--memory",
        metavar="FOLDER",
        help="a local folder that keeps each user to one report in a collection; needed for several rounds",
    )
    parser.add_argument("--seed", type=int, help="for tests, with a plan made with --seed")
    add_log_flags(parser, domain=False)


def run(arguments: argparse.Namespace) -> None:
    from userldp.pipelines.jobs import party_jobs as jobs
    from userldp.pipelines.parties.batches import Output
    from userldp.pipelines.reading.source import ReadLog

    options, plan = options_from(arguments), plan_from(arguments)
    manifest, notices = jobs.privatize(
        ReadLog(log_from(arguments)),
        plan,
        Output(arguments.output, arguments.overwrite),
        options,
        max_local_epsilon=arguments.max_local_epsilon,
        memory=None if arguments.memory is None else FolderMemory(arguments.memory),
        seed=arguments.seed,
    )
    notify(*notices)
    print(f"Wrote {manifest.reports:,} reports to {arguments.output}, not shuffled.")
