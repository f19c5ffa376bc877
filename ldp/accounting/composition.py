"""What several releases about the same people cost together."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from ldp.accounting.budget import DEFAULT_MAX_LOCAL_EPSILON, Budget
from ldp.accounting.checks import checked_delta, checked_releases, checked_users
from ldp.accounting.guarantee import DEFAULT_DELTA, Guarantee
from ldp.accounting.pairs import Blanket, Clones, Pair
from ldp.accounting.rounding import add_up, divide_down, figure, last_safe
from ldp.accounting.totals import central_total
from ldp.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Composition:
    """The cost to a user who is in every one of the releases. `compose` makes one.

    Attributes:
        releases: Their number.
        local_epsilon: The sum of their local ε. None if a curator made any of them.
        central_epsilon: What holds, with `delta`, against anyone who sees only the releases.
        delta: The δ of that total.
    """

    releases: int
    local_epsilon: float | None
    central_epsilon: float
    delta: float

    def to_json(self) -> dict[str, Any]:
        """The attributes, by name."""
        return asdict(self)

    def statement(self) -> str:
        """The totals in words."""
        if self.releases == 0:
            return "Nothing was released, so nothing was spent."
        which = "the one release" if self.releases == 1 else f"all {self.releases:,} releases"
        central = f"central ε′ = {figure(self.central_epsilon)} with δ = {figure(self.delta)}"
        if self.local_epsilon is None:
            totals = (
                f"There is no local guarantee. In total, a user who is in {which} is covered by {central}."
            )
        else:
            local = f"local ε = {figure(self.local_epsilon)}"
            totals = f"In total, a user who is in {which} is covered by {local}, and {central}."
        return (
            f"{totals} The central total assumes that no release's ε or number of users was chosen from an "
            "earlier one's results."
        )


def compose(guarantees: Iterable[Guarantee], delta: float = DEFAULT_DELTA, repeats: int = 1) -> Composition:
    """The total of several releases about the same people.

    Each is priced by its own loss distribution; one that quoted the closed form is priced by clones. The
    distributions dominate, so what a release asks may depend on earlier results. The figures in its guarantee
    may not: a composed distribution is not a privacy filter. The local sum holds in any case.

    Args:
        guarantees: That of each release. They may be of different kinds.
        delta: The δ of the total.
        repeats: How many times each of the releases is made.

    Returns:
        The totals. The central ε′ is infinite if thresholds among the releases need more than `delta`.

    Raises:
        InputError: If `delta` or `repeats` means nothing, or the local ε are too large to add up.
    """
    delta, repeats = checked_delta(delta), checked_releases(repeats)
    own = [(guarantee, count * repeats) for guarantee, count in Counter(guarantees).items()]
    local_epsilon = _local_total(own)
    pairs: Counter[Pair] = Counter()
    for guarantee, count in own:
        pairs[guarantee.pair] += count
    central_epsilon = min(central_total(pairs, delta), local_epsilon or math.inf)
    if add_up((guarantee.delta, count) for guarantee, count in own) <= delta:
        plain_sum = add_up((guarantee.central_epsilon, count) for guarantee, count in own)
        central_epsilon = min(central_epsilon, plain_sum)
    return Composition(
        releases=pairs.total(), local_epsilon=local_epsilon, central_epsilon=central_epsilon, delta=delta
    )


def calibrate_releases(
    users: int,
    releases: int,
    central_epsilon: float,
    delta: float = DEFAULT_DELTA,
    max_local_epsilon: float = DEFAULT_MAX_LOCAL_EPSILON,
    *,
    categories: int | None = None,
) -> float:
    """The largest local ε at which equal releases meet a central total.

    Where the numbers of users are not known beforehand, use `share_budget`.

    Args:
        users: The number of users in each release.
        releases: The number of releases.
        central_epsilon: The total that they must meet, with `delta`.
        delta: The δ of that total.
        max_local_epsilon: The most that is returned.
        categories: Given only if every report is randomized response over this many categories, so that the
            blanket bound applies.

    Raises:
        InputError: If a figure means nothing.
    """
    users, releases = checked_users(users), checked_releases(releases)
    whole = Budget(central_epsilon=central_epsilon, delta=delta, max_local_epsilon=max_local_epsilon)
    most = whole.local_epsilon_for(users, categories)
    if releases == 1:
        return most

    def fits(local: float) -> bool:
        pair: Pair = Clones(crowd=users, epsilon=local)
        if categories is not None:
            pair = Blanket(crowd=users, epsilon=local, points=int(categories))
        return central_total(Counter({pair: releases}), whole.delta) <= central_epsilon

    return last_safe(fits, safe=min(divide_down(central_epsilon, releases), most), limit=most)


def _local_total(counted: list[tuple[Guarantee, int]]) -> float | None:
    terms = [(own.local_epsilon, count) for own, count in counted if own.local_epsilon is not None]
    total = add_up(terms)
    if total == math.inf:
        raise InputError("the local epsilons are too large to add up; give a smaller one, such as 1")
    return total if len(terms) == len(counted) else None
