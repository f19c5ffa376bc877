"""`ldp advise`: predict each protocol's error, or what a wanted error takes, without any data."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from dataclasses import asdict

from ldp.accounting import Budget
from ldp.accounting.rounding import figure
from ldp.errors import InputError
from ldp.protocols import DEFAULT_PROTOCOL, protocol_names
from ldp.protocols.method import Method
from ldp.simulation.advice import DEFAULT_SKEW, Advice, Scenario
from userldp.pipelines.cli.budget_flags import add_budget_flags
from userldp.pipelines.cli.job_flags import job_from, whole_number

_CAVEAT = (
    "These figures are for users who are alike, with shares that fall as rank^-{skew:g}. The more users\n"
    "differ, the closer auto comes to one-record. Rows with --records-per-user need users who are alike."
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--users", type=whole_number, metavar="N", help="The number of users that you expect."
    )
    parser.add_argument(
        "--categories", type=int, required=True, metavar="K", help="The number of items in the domain."
    )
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
    parser.add_argument("--json", action="store_true", help="Print the figures as JSON.")


def run(arguments: argparse.Namespace) -> None:
    scenario = Scenario(arguments.categories, arguments.records_per_user, arguments.skew)
    advise = _question(arguments, scenario)
    names = [DEFAULT_PROTOCOL, "one-record"]
    if arguments.protocol is not None:
        names = [arguments.protocol]
    elif arguments.target_tv is None:
        names += [name for name in protocol_names() if name not in names]
    rows = {flags: advise(method) for name in names for flags, method in scenario.methods(name).items()}
    central = {flags: _central_epsilon(advice, arguments) for flags, advice in rows.items() if advice}
    if arguments.json:
        figures = {
            flags: advice and asdict(advice) | {"central_epsilon": central[flags]}
            for flags, advice in rows.items()
        }
        print(json.dumps(figures, indent=2))
        return
    width = max(len("--protocol"), *map(len, rows))
    print(
        f"{'--protocol':{width}}  {'users':>15}  {'local ε':>8}  {'central ε':>9}  {'expected TV':>11}  runs"
    )
    for flags, advice in rows.items():
        if advice is None:
            print(f"{flags:{width}}  cannot reach that error")
            continue
        budget = f"{figure(advice.local_epsilon):>8}  {figure(central[flags]):>9}"
        print(f"{flags:{width}}  {advice.users:15,}  {budget}  {advice.tv:#11.2g}  {advice.mechanism}")
    print(f"\n{_CAVEAT.format(skew=scenario.skew)}")


def _question(arguments: argparse.Namespace, scenario: Scenario) -> Callable[[Method], Advice | None]:
    """Any two of the users, the budget and the error give the third."""
    users, target = arguments.users, arguments.target_tv
    budgeted = arguments.local_epsilon is not None or arguments.central_epsilon is not None
    if (users is not None) + budgeted + (target is not None) != 2:
        raise InputError(
            "advice needs exactly two of --users, a budget (--local-epsilon or --central-epsilon) and"
            " --target-tv; give two, and the third is worked out"
        )
    if not budgeted:
        return lambda method: scenario.epsilon_needed(method, target, users)
    budget = job_from(arguments).budget.resolve()
    if users is None:
        return lambda method: scenario.users_needed(method, target, budget.local_epsilon_for)
    return lambda method: scenario.predict(method, users, budget.local_epsilon_for(users))


def _central_epsilon(advice: Advice, arguments: argparse.Namespace) -> float:
    budget = Budget(local_epsilon=advice.local_epsilon, delta=arguments.delta, bound=arguments.bound)
    return budget.guarantee(advice.users).central_epsilon
