"""`ldp account`: convert between the local and the central guarantee, without any data."""

from __future__ import annotations

import argparse
import json
import textwrap
from dataclasses import replace

from ldp.accounting import Budget, Composition, Guarantee, calibrate_releases, compose
from ldp.accounting.checks import checked_releases
from ldp.accounting.rounding import figure
from ldp.errors import InputError
from userldp.pipelines.cli.budget_flags import add_budget_flags
from userldp.pipelines.cli.job_flags import job_from, whole_number


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--users", type=whole_number, required=True, metavar="N", help="The number of users in a release."
    )
    add_budget_flags(parser)
    parser.add_argument(
        "--categories",
        type=whole_number,
        metavar="K",
        help="For --bound blanket: every report is randomized response over this many categories. A domain "
        "has one for each item, and one more for all other items.",
    )
    parser.add_argument(
        "--releases",
        type=whole_number,
        default=1,
        metavar="R",
        help="Add up this many releases about the same people. Then --local-epsilon is for each, and "
        "--central-epsilon and --delta are totals. The default is 1.",
    )
    parser.add_argument("--json", action="store_true", help="Print the figures as one JSON object.")


def run(arguments: argparse.Namespace) -> None:
    budget, releases = job_from(arguments).budget.resolve(), checked_releases(arguments.releases)
    each = _each_release(budget, arguments.users, releases, arguments.categories)
    total = compose([each], budget.delta, repeats=releases) if releases > 1 else None

    if arguments.json:
        print(json.dumps(_figures(each, total), indent=2))
        return
    lines = each.statement().splitlines()
    if total is not None:
        lines = [f"Each of {releases:,} releases:", *lines, total.statement()]
    if budget.central_epsilon is not None and each.local_epsilon == budget.max_local_epsilon:
        lines.append(f"The local ε is held to {figure(each.local_epsilon)} by --max-local-epsilon.")
    for line in lines:
        print(textwrap.fill(line, 100, subsequent_indent="  ", break_on_hyphens=False))


def _each_release(budget: Budget, users: int, releases: int, categories: int | None) -> Guarantee:
    if categories is not None and budget.bound != "blanket":
        raise InputError("only the blanket bound depends on --categories; add --bound blanket")
    if budget.noise_by != "users":
        return replace(budget, releases=releases).guarantee(users)
    if releases > 1 and budget.bound == "closed-form":
        raise InputError(
            "only the clones bound and the blanket bound compose over --releases; leave out --bound"
        )
    if releases > 1 and budget.central_epsilon is not None:
        totals = budget.central_epsilon, budget.delta, budget.max_local_epsilon
        local_epsilon = calibrate_releases(users, releases, *totals, categories=categories)
        budget = replace(budget, central_epsilon=None, local_epsilon=local_epsilon)
    return budget.guarantee(users, categories)


def _figures(each: Guarantee, total: Composition | None) -> dict[str, object]:
    return {
        "users": each.users,
        "local_epsilon": each.local_epsilon,
        "central_epsilon": (total or each).central_epsilon,
        "delta": each.delta,
        "bound": each.bound,
        "releases": total.releases if total else 1,
        "total_local_epsilon": (total or each).local_epsilon,
        "central_epsilon_per_release": each.central_epsilon,
        "lower_bound": each.lower_bound,
    }
