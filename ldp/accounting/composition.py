"""What several releases about the same people cost together."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from itertools import accumulate
from typing import Any

from ldp.accounting.bounds import clones_epsilon
from ldp.accounting.budget import DEFAULT_MAX_LOCAL_EPSILON, Budget
from ldp.accounting.checks import checked_delta, checked_releases, checked_users
from ldp.accounting.guarantee import DEFAULT_DELTA, Guarantee
from ldp.accounting.losses import LARGEST_AMPLIFIED_EPSILON
from ldp.accounting.rounding import add_up, divide_down, figure, last_safe
from ldp.errors import InputError

# With more kinds of release than this, near-equal ones are priced as the worst among them.
_MOST_EXACT_KINDS = 64
_KIND_STEP = 0.005


@dataclass(frozen=True, kw_only=True)
class Composition:
    """The cost to a user who is in every one of the releases."""

    releases: int
    local_epsilon: float
    central_epsilon: float
    delta: float

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    def statement(self) -> str:
        if self.releases == 0:
            return "Nothing was released, so nothing was spent."
        which = "the one release" if self.releases == 1 else f"all {self.releases:,} releases"
        return (
            f"In total, for a user who is in {which}: local ε = {figure(self.local_epsilon)}, and central "
            f"ε′ = {figure(self.central_epsilon)} with δ = {figure(self.delta)}. The central total assumes "
            "that no release's ε or number of users was chosen from an earlier one's results."
        )


def compose(guarantees: Iterable[Guarantee], delta: float = DEFAULT_DELTA, repeats: int = 1) -> Composition:
    """The total of these releases, each made `repeats` times, at a total δ of `delta`.

    Each release is priced by the clones pair of its crowd and local ε, whichever bound it quoted. The pairs
    dominate, so a release's protocol, domain and prior may depend on earlier results. Its crowd and ε may
    not: a composed distribution is not a privacy filter. The local sum holds in any case.
    """
    delta, repeats = checked_delta(delta), checked_releases(repeats)
    counts = Counter(guarantees)
    kinds: Counter[tuple[int, float]] = Counter()
    for guarantee, count in counts.items():
        kinds[guarantee.crowd, guarantee.local_epsilon] += count * repeats
    central_epsilon = _central_total(kinds, delta)

    own = [(guarantee, count * repeats) for guarantee, count in counts.items()]
    if add_up((guarantee.delta, count) for guarantee, count in own) <= delta:
        plain_sum = add_up((guarantee.central_epsilon, count) for guarantee, count in own)
        central_epsilon = min(central_epsilon, plain_sum)
    return Composition(
        releases=kinds.total(),
        local_epsilon=_local_total(kinds),
        central_epsilon=central_epsilon,
        delta=delta,
    )


def calibrate_releases(
    users: int,
    releases: int,
    central_epsilon: float,
    delta: float = DEFAULT_DELTA,
    max_local_epsilon: float = DEFAULT_MAX_LOCAL_EPSILON,
) -> float:
    """The largest local ε at which `releases` releases of `users` each meet a central total.

    Where the numbers of users are not known beforehand, use `share_budget`.
    """
    users, releases = checked_users(users), checked_releases(releases)
    whole = Budget(central_epsilon=central_epsilon, delta=delta, max_local_epsilon=max_local_epsilon)
    most = whole.local_epsilon_for(users)
    if releases == 1:
        return most
    return last_safe(
        lambda local: _central_total(Counter({(users, local): releases}), whole.delta) <= central_epsilon,
        safe=min(divide_down(central_epsilon, releases), most),
        limit=most,
    )


def _local_total(kinds: Counter[tuple[int, float]]) -> float:
    total = add_up((epsilon, count) for (_, epsilon), count in kinds.items())
    if total == math.inf:
        raise InputError("the local epsilons are too large to add up; give a smaller one, such as 1")
    return total


def _central_total(kinds: Counter[tuple[int, float]], delta: float) -> float:
    hopeless = Counter({kind: count for kind, count in kinds.items() if kind[1] > LARGEST_AMPLIFIED_EPSILON})
    if hopeless:
        return add_up([(_local_total(hopeless), 1), (_central_total(kinds - hopeless, delta), 1)])
    releases, ceiling = kinds.total(), _local_total(kinds)
    if releases <= 1:
        return max((clones_epsilon(*kind, delta) for kind in kinds), default=0.0)

    # Importing dp-accounting takes about a second, which a single release need not pay.
    from ldp.accounting.convolution import composed_epsilon

    priced = _merged(kinds) if len(kinds) > _MOST_EXACT_KINDS else kinds
    return _or_plain_sum(composed_epsilon(tuple(priced.items()), delta, ceiling), kinds, delta)


def _or_plain_sum(composed: float, kinds: Counter[tuple[int, float]], delta: float) -> float:
    """Adding each release's ε′ at an equal share of δ wins where δ is too small for the convolution."""
    # Each ε′ at the whole δ is smaller still and is cached, so this nearly always settles it at once.
    too_low = accumulate(count * clones_epsilon(*kind, delta) for kind, count in kinds.items())
    if any(partial_sum >= composed for partial_sum in too_low):
        return composed
    share = divide_down(delta, kinds.total())
    return min(composed, add_up((clones_epsilon(*kind, share), count) for kind, count in kinds.items()))


def _merged(kinds: Counter[tuple[int, float]]) -> Counter[tuple[int, float]]:
    """Round each crowd down and each e^ε - 1 up to a grid of ratios. Both only overstate the loss."""
    merged: Counter[tuple[int, float]] = Counter()
    for (crowd, epsilon), count in kinds.items():
        fewer = math.ceil(math.exp(math.floor(math.log(crowd) / _KIND_STEP) * _KIND_STEP))
        gain = math.exp(math.ceil(math.log(math.expm1(epsilon)) / _KIND_STEP) * _KIND_STEP)
        merged[min(crowd, fewer), max(epsilon, math.log1p(gain))] += count
    return merged
