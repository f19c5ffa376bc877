"""`ldp advise`: predict each protocol's error, or what a wanted error takes, without any data."""

from __future__ import annotations

import argparse
import json
import textwrap
from dataclasses import asdict, replace

from ldp.accounting import DEFAULT_MAX_LOCAL_EPSILON, NOISE_SOURCES, Budget
from ldp.accounting.checks import LEAST_NOISE_EPSILON
from ldp.accounting.rounding import figure
from ldp.errors import InputError
from ldp.protocols import DEFAULT_PROTOCOL, protocol_names
from ldp.protocols.method import Method
from ldp.protocols.opening import open_release
from ldp.simulation.advice import DEFAULT_SKEW, Advice, Scenario
from userldp.pipelines.cli.budget_flags import add_budget_flags
from userldp.pipelines.cli.discovery_advice import add_discovery_flags, discovery_advice
from userldp.pipelines.cli.job_flags import job_from, whole_number
from userldp.pipelines.cli.recommendation import recommendation, recommended
from userldp.pipelines.description.job import changed_options

_WIDTH = 100
_SIDE_BY_SIDE = "The same central guarantee, by whose noise it rests on:"
_CAVEAT = (
    "The expected TV (total variation) is the part of all the shares that is misplaced, from 0 to 1. These "
    "figures are for users who are alike, with shares that fall as rank^-{skew:g}. The more users differ, "
    "the closer auto comes to one-record. Rows with --records-per-user need users who are alike."
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--users", type=whole_number, metavar="N", help="The number of users that you expect."
    )
    parser.add_argument("--categories", type=int, metavar="K", help="The number of items in the domain.")
    parser.add_argument(
        "--records-per-user",
        type=whole_number,
        default=1,
        metavar="M",
        help="The number of records that a typical user has. The default is 1.",
    )
    parser.add_argument(
        "--skew",
        type=float,
        default=DEFAULT_SKEW,
        metavar="S",
        help="Suppose that the item of rank r has a share proportional to r^-S; 0 makes all equal. The "
        "default is %(default)s.",
    )
    parser.add_argument(
        "--target-tv",
        type=float,
        metavar="TV",
        help="The error that you can accept, as a total variation from 0 to 1. Leave out either --users "
        "or the budget, and it is worked out.",
    )
    parser.add_argument(
        "--protocol",
        choices=protocol_names(),
        help="Advise on this protocol only. The default is all of them, or auto and one-record with "
        "--target-tv.",
    )
    add_budget_flags(parser)
    add_discovery_flags(parser)
    parser.add_argument("--json", action="store_true", help="Print the figures as JSON.")


def run(arguments: argparse.Namespace) -> None:
    if arguments.discover:
        print(discovery_advice(arguments))
        return
    if arguments.categories is None:
        raise InputError(
            "advice needs the number of items; give --categories, or --discover if there is no list"
        )
    scenario = Scenario(arguments.categories, arguments.records_per_user, arguments.skew)
    budget = _budget(arguments)
    rows = {
        flags: _advice(scenario, method, budget, arguments)
        for flags, method in _methods(scenario, budget, arguments).items()
    }
    sought = "local_epsilon" if budget is None else "users" if arguments.users is None else "tv"
    choice = recommended(rows, sought)
    best = None if choice is None else rows[choice]
    sources: dict[str, Advice | None] = {}
    if best is not None and arguments.protocol is None:
        sources = {name: _trusting(name, scenario, best, arguments) for name in NOISE_SOURCES}
    if arguments.json:
        others = {f"auto --noise-by {name}": own for name, own in sources.items() if name != "users"}
        figures = {
            flags: own and asdict(own) | {"recommended": flags == choice}
            for flags, own in (rows | others).items()
        }
        print(json.dumps(figures, indent=2))
        return
    parts = [_table("--protocol", rows)]
    if sources:
        parts.append(f"{_SIDE_BY_SIDE}\n{_table('--noise-by', sources)}")
    parts.append(textwrap.fill(_CAVEAT.format(skew=scenario.skew), _WIDTH))
    advice = recommendation(choice, best, sources, _budget_flags(best, arguments))
    print("\n\n".join([*parts, textwrap.fill(advice, _WIDTH, break_on_hyphens=False)]))


def _budget(arguments: argparse.Namespace) -> Budget | None:
    """Any two of the users, the budget and the error give the third."""
    budgeted = arguments.local_epsilon is not None or arguments.central_epsilon is not None
    if (arguments.users is not None) + budgeted + (arguments.target_tv is not None) != 2:
        raise InputError(
            "advice needs exactly two of --users, a budget (--local-epsilon or --central-epsilon) and"
            " --target-tv; give two, and the third is worked out"
        )
    return job_from(arguments).budget.resolve() if budgeted or arguments.noise_by != "users" else None


def _methods(scenario: Scenario, budget: Budget | None, arguments: argparse.Namespace) -> dict[str, Method]:
    names = [DEFAULT_PROTOCOL, "one-record"]
    if arguments.bound == "blanket" or (budget is not None and budget.one_histogram):
        name = arguments.protocol or DEFAULT_PROTOCOL
        return {name: Method(name, records_per_user=scenario.records_per_user)}
    if arguments.protocol is not None:
        names = [arguments.protocol]
    elif arguments.target_tv is None:
        names += [name for name in protocol_names() if name not in names]
    return {flags: method for name in names for flags, method in scenario.methods(name).items()}


def _advice(
    scenario: Scenario, method: Method, budget: Budget | None, arguments: argparse.Namespace
) -> Advice | None:
    if budget is None:
        enough = scenario.epsilon_needed(method, arguments.target_tv, arguments.users)
        if enough is None:
            return None
        budget = Budget(local_epsilon=enough.local_epsilon, delta=arguments.delta, bound=arguments.bound)
        _, guarantee = open_release(method, budget, scenario.items + 1, enough.users)
        return replace(enough, central_epsilon=guarantee.central_epsilon)
    if arguments.users is None:
        return scenario.users_needed(method, arguments.target_tv, lambda users: budget)
    return scenario.predict(method, arguments.users, budget)


def _trusting(source: str, scenario: Scenario, best: Advice, arguments: argparse.Namespace) -> Advice | None:
    """What the same users get under the same central guarantee, if it rests on this party's noise."""
    if source == arguments.noise_by:
        return best
    central_epsilon = arguments.central_epsilon or best.central_epsilon or 0.0
    if central_epsilon < LEAST_NOISE_EPSILON:
        return None
    # A fixed local ε is a promise to the users, which a shuffler's dummies are no reason to weaken.
    cap = arguments.local_epsilon or arguments.max_local_epsilon or DEFAULT_MAX_LOCAL_EPSILON
    budget = Budget(
        central_epsilon=central_epsilon, delta=arguments.delta, max_local_epsilon=cap, noise_by=source
    )
    return scenario.predict(Method(), best.users, budget)


def _budget_flags(best: Advice | None, arguments: argparse.Namespace) -> str:
    options = changed_options(job_from(arguments).budget)
    if best is not None and arguments.central_epsilon is None:
        options = {"local_epsilon": best.local_epsilon} | options
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items())


def _table(heading: str, rows: dict[str, Advice | None]) -> str:
    width = max(len(heading), *map(len, rows))
    lines = [f"{heading:{width}}  {'users':>15}  {'local ε':>8}  {'central ε':>9}  {'expected TV':>11}  runs"]
    for name, own in rows.items():
        if own is None:
            lines.append(f"{name:{width}}  cannot reach that error")
            continue
        budget = f"{figure(own.local_epsilon):>8}  {figure(own.central_epsilon):>9}"
        lines.append(f"{name:{width}}  {own.users:15,}  {budget}  {own.tv:#11.2g}  {own.mechanism}")
    return "\n".join(lines)
