"""The flags and messages that plan, privatize, shuffle and aggregate share."""

from __future__ import annotations

import argparse

from ldp.accounting.rounding import figure
from ldp.parties.collection import expected_dummies
from ldp.parties.plan import Plan
from ldp.parties.reports import wire_size
from userldp.pipelines.cli.job_flags import add_runner_flag


def add_party_flags(parser: argparse.ArgumentParser, output: str) -> None:
    parser.add_argument(
        "--plan", required=True, metavar="FILE", help="The plan that 'ldp plan' or 'ldp aggregate' wrote."
    )
    parser.add_argument("--output", required=True, metavar="FOLDER", help=output)
    parser.add_argument("--overwrite", action="store_true", help="Replace an earlier result in the output.")
    add_runner_flag(parser)


def add_report_paths(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "reports", nargs="+", help="The reports to read: batches, files, folders or quoted patterns."
    )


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
    target, dummies = plan.promise.central_epsilon, expected_dummies(plan.round)
    if target is not None and dummies:
        lines.append(
            f"For the central epsilon of {target:g}, each batch gets about {dummies:,} dummy reports."
        )
    elif target is not None:
        lines.append(
            f"The central epsilon of {target:g} needs {plan.min_reports:,} reports in each shuffled batch."
        )
    if not plan.private:
        lines.append("NOT PRIVATE: the plan allows seeded reports. Use it for tests only.")
    return "\n".join(lines)
