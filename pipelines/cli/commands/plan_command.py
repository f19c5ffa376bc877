"""`ldp plan`: the first plan of a collection."""

from __future__ import annotations

import argparse

from ldp.accounting.rounding import figure
from ldp.errors import InputError
from ldp.parties.collection import first_plan
from userldp.pipelines.cli.budget_flags import add_budget_flags, budget_from
from userldp.pipelines.cli.log_flags import add_domain_flags, domain_from
from userldp.pipelines.cli.method_flags import add_method_flags, method_from
from userldp.pipelines.cli.party_flags import describe_plan
from userldp.pipelines.notices import notify


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--users", type=int, required=True, metavar="N", help="the fewest users you count on, in all rounds"
    )
    parser.add_argument("--output", required=True, metavar="FILE", help="where to write the plan")
    parser.add_argument("--overwrite", action="store_true", help="replace a file that is there")
    parser.add_argument(
        "--seed", type=int, help="for tests: allow seeded reports, and mark all as not private"
    )
    add_domain_flags(parser)
    add_budget_flags(parser)
    add_method_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from userldp.pipelines.publishing import write_file

    budget, domain = budget_from(arguments), domain_from(arguments)
    plan = first_plan(domain, method_from(arguments, domain), budget, arguments.users, seed=arguments.seed)
    if not write_file(arguments.output, plan.to_json(), arguments.overwrite):
        raise InputError(f"{arguments.output} exists; choose another output or add --overwrite")
    print(describe_plan(plan, arguments.output))
    if (in_one_round := budget.local_epsilon_for(plan.users)) > plan.promise.local_epsilon:
        advice = (
            "warning: the central target must hold in the smallest round. A single round could spend a local "
            f"epsilon of {figure(in_one_round)} and may do better; try --protocol one-record or --prior"
        )
        notify(advice)
