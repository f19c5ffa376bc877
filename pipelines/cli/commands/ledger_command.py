"""`ldp ledger`: start a total budget, or show what has been spent of it."""

from __future__ import annotations

import argparse
import json
from typing import Any

from ldp.accounting import DEFAULT_DELTA
from ldp.accounting.rounding import figure
from userldp.pipelines.cli.help_text import explained
from userldp.pipelines.publishing.ledger import Ledger


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    init = actions.add_parser(
        "init",
        **explained("Start a ledger with a total budget.", "ldp ledger init budget.db --central-epsilon 1"),
    )
    init.add_argument("path", help="The ledger, which is one SQLite file.")
    init.add_argument(
        "--central-epsilon",
        type=float,
        required=True,
        metavar="E",
        help="The most that all the releases may cost together.",
    )
    init.add_argument(
        "--delta",
        type=float,
        default=DEFAULT_DELTA,
        metavar="D",
        help="The delta of that total. The default is %(default)s.",
    )
    init.add_argument(
        "--local-epsilon",
        "--max-local-epsilon",
        type=float,
        metavar="E",
        help="Also cap the sum of all the releases' local epsilons. By default there is no cap.",
    )
    show = actions.add_parser(
        "show", **explained("List the spends and their total.", "ldp ledger show budget.db")
    )
    show.add_argument("path", help="The ledger, which is one SQLite file.")
    show.add_argument("--json", action="store_true", help="Print one JSON object.")


def run(arguments: argparse.Namespace) -> None:
    if arguments.action == "init":
        ledger = Ledger.create(
            arguments.path,
            central_epsilon=arguments.central_epsilon,
            delta=arguments.delta,
            local_epsilon=arguments.local_epsilon,
        )
        print(_describe(ledger.balance()))
    else:
        balance = Ledger(arguments.path).balance()
        print(json.dumps(balance, indent=2) if arguments.json else _describe(balance))


def _describe(balance: dict[str, Any]) -> str:
    budget, spent = balance["budget"], balance["spent"]
    cap = "no cap on the local ε"
    if budget["local_epsilon"] is not None:
        cap = f"local ε = {figure(budget['local_epsilon'])}"
    lines = [
        f"Budget: central ε′ = {figure(budget['central_epsilon'])} with δ = {figure(budget['delta'])}; {cap}",
        f"Spent:  central ε′ = {figure(spent['central_epsilon'])}; local ε = {figure(spent['local_epsilon'])}"
        f"; releases: {spent['releases']:,}",
    ]
    if balance["spends"]:
        lines += ["", _row("time (UTC)", "users", "local ε", "own ε′", "total ε′", "release")]
    for spend in balance["spends"]:
        paid = spend["guarantee"]
        epsilons = paid["local_epsilon"], paid["central_epsilon"], spend["total_central_epsilon"]
        name = spend["key"] if spend["key"].isprintable() else repr(spend["key"])
        lines.append(_row(spend["time"][:19], f"{paid['users']:,}", *map(figure, epsilons), name))
    return "\n".join(lines)


def _row(*cells: str) -> str:
    return "{:<19}  {:>13}  {:>10}  {:>10}  {:>10}  {}".format(*cells)
