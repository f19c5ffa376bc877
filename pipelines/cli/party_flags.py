"""The flags and messages that plan, privatize, shuffle and aggregate share."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from ldp.accounting.rounding import figure
from ldp.errors import InputError
from ldp.parties.plan import Plan
from ldp.parties.reports import wire_size

if TYPE_CHECKING:
    from apache_beam.options.pipeline_options import PipelineOptions


def add_party_flags(parser: argparse.ArgumentParser, output: str) -> None:
    parser.add_argument("--plan", required=True, metavar="FILE", help="from 'ldp plan' or 'ldp aggregate'")
    parser.add_argument("--output", required=True, metavar="FOLDER", help=output)
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result there")
    parser.add_argument("--runner", help=argparse.SUPPRESS)  # known here so that it may precede the input
    parser.epilog = "Beam's own flags, such as --runner, may follow. With none, the job runs in this process."
    parser.set_defaults(beam_flags=())


def add_report_paths(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("reports", nargs="+", help="batches, report files, folders or patterns")


def options_from(arguments: argparse.Namespace) -> PipelineOptions:
    from userldp.pipelines.runners.runner import beam_options, is_detached

    runner = [] if arguments.runner is None else [f"--runner={arguments.runner}"]
    options = beam_options([*runner, *arguments.beam_flags])
    if is_detached(options):
        raise InputError(
            f"ldp {arguments.command} waits for its job; leave out --template_location and --dry_run"
        )
    return options


def plan_from(arguments: argparse.Namespace) -> Plan:
    from userldp.pipelines.publishing.storage import storage_for

    path, storage = arguments.plan, storage_for(arguments.plan)
    if not storage.exists(path):
        raise InputError(
            f"there is no plan at {path}; give the file that 'ldp plan' or 'ldp aggregate' wrote"
        )
    return Plan.from_json(storage.read(path)) if "://" in path else Plan.read(path)


def describe_plan(plan: Plan, path: str) -> str:
    share = plan.user_share
    asked = "all users" if share == 1 else f"{share:.1%} of the users"
    asked += " who have not reported" if plan.earlier else ""
    lines = [
        f"Wrote {path}: round {plan.round_number} of {plan.protocol}, for {asked}.",
        f"Fingerprint: {plan.fingerprint}",
        f"A report has {wire_size(plan.round.report_bounds)} bytes and costs a local epsilon of "
        f"{figure(plan.round.local_epsilon)}.",
    ]
    if (target := plan.promise.central_epsilon) is not None:
        lines.append(
            f"The central epsilon of {target:g} needs {plan.min_reports:,} reports in each shuffled batch."
        )
    if not plan.private:
        lines.append("NOT PRIVATE: the plan allows seeded reports. Use it for tests only.")
    return "\n".join(lines)
