"""`ldp advise --discover`: how frequent a string must be to be found, for the users and the budget given."""

from __future__ import annotations

import argparse
import json
import textwrap

from ldp.accounting import Budget
from ldp.accounting.checks import LARGEST_NOISE_EPSILON, LEAST_NOISE_EPSILON, MOST_USERS
from ldp.accounting.rounding import figure
from ldp.display.text_layout import aligned
from ldp.display.wording import how_frequent, rough_percent
from ldp.errors import InputError
from ldp.protocols.discovery.forecast import Forecast
from ldp.protocols.discovery.search import TYPICAL_LENGTH
from ldp.string_users import LONGEST_STRING
from userldp.pipelines.cli.job_flags import job_from

_WIDTH = 100
_LARGER_CROWDS = 10, 100


def add_discovery_flags(parser: argparse.ArgumentParser) -> None:
    flags = parser.add_argument_group("discovery")
    flags.add_argument(
        "--discover",
        action="store_true",
        help="In place of --categories: say how frequent a string must be for 'ldp discover' to find it. "
        "Give --users and a budget, and as --records-per-user a typical user's distinct strings.",
    )
    flags.add_argument(
        "--string-length",
        type=int,
        default=TYPICAL_LENGTH,
        metavar="BYTES",
        help="With --discover, the length of a typical string in UTF-8. The default is %(default)s.",
    )


def discovery_advice(arguments: argparse.Namespace) -> str:
    forecasts = _forecasts(arguments)
    if arguments.json:
        return json.dumps([_figures(own) for own in forecasts], indent=2)
    rows = [["--noise-by", "users", "local ε", "central ε", "found from a share of"]]
    for own in forecasts:
        cost = own.guarantee
        share = rough_percent(own.least_share) if own.least_share < 1 else "none is sure to be found"
        budget = map(figure, (cost.local_epsilon, cost.central_epsilon))
        rows.append([cost.noise_by, f"{cost.users:,}", *budget, share])
    words = (
        f"{how_frequent(forecasts[0].least_share, forecasts[0].length)} That is the first row; the others "
        "show what would change it. A string's share is its part of a user's records, averaged over all "
        "users. A curator sees the raw records, and gives no local guarantee."
    )
    return "\n".join([*aligned(rows), "", textwrap.fill(words, _WIDTH)])


def _forecasts(arguments: argparse.Namespace) -> list[Forecast]:
    """What was asked, then larger crowds, then a curator under the same central guarantee."""
    for name in "categories", "target_tv", "protocol":
        if getattr(arguments, name) is not None:
            raise InputError(f"`{name}` is about a known list of items; leave out it or `discover`")
    if arguments.users is None:
        raise InputError("what can be discovered depends on the number of users; give `users`")
    if not 1 <= arguments.string_length <= LONGEST_STRING:
        raise InputError(f"`string_length` is {arguments.string_length}; give 1 to {LONGEST_STRING} bytes")
    budget, users = job_from(arguments).budget.resolve(), arguments.users
    crowds = [users, *(times * users for times in _LARGER_CROWDS if times * users <= MOST_USERS)]
    forecasts = [
        Forecast.of(
            budget, crowd, strings_per_user=arguments.records_per_user, length=arguments.string_length
        )
        for crowd in crowds
    ]
    central = budget.central_epsilon or forecasts[0].guarantee.central_epsilon
    if budget.noise_by == "users" and LEAST_NOISE_EPSILON <= central <= LARGEST_NOISE_EPSILON:
        trusting = Budget(central_epsilon=central, delta=budget.delta, noise_by="curator")
        forecasts.append(Forecast.of(trusting, users))
    return forecasts


def _figures(forecast: Forecast) -> dict[str, object]:
    names = "noise_by", "users", "local_epsilon", "central_epsilon"
    return {name: getattr(forecast.guarantee, name) for name in names} | {"least_share": forecast.least_share}
