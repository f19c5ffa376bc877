"""`ldp ledger`: start a total budget, or show what has been spent of it."""

from __future__ import annotations

import argparse
import json
from typing import Any

from ldp.accounting import DEFAULT_DELTA
from ldp.accounting.rounding import figure
from userldp.pipelines.publishing.ledger import Ledger


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    init = actions.add_parser("init", help="start a ledger with a total budget", allow_abbrev=False)
    init.add_argument("path", help="the SQLite file to make")
    init.add_argument(
        "--central-epsilon", type=float, required=True, metavar="E", help="the total of all releases"
    )
    init.add_argument(
        "--delta", type=float, default=DEFAULT_DELTA, metavar="D", help="its delta (default: %(default)s)"
    )
    init.add_argument(
        "--local-epsilon",
        "--max-local-epsilon",
        type=float,
        metavar="E",
        help="a cap on the sum of all releases' local epsilons (default: none)",
    )
    show = actions.add_parser("show", help="list the spends and their total", allow_abbrev=False)
    show.add_argument("path", help="the ledger")
    show.add_argument("--json", action="store_true", help="print one JSON object")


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
