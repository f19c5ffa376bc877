"""From a budget to a release's first round, and from that round to the guarantee that it earns."""

from __future__ import annotations

from collections.abc import Callable

from ldp.accounting import Budget, Guarantee, account, curated
from ldp.accounting.guarantee import among_dummies
from ldp.errors import BudgetError, InputError
from ldp.mechanisms.central.curator import CuratorSum
from ldp.mechanisms.central.dummies import WithDummies
from ldp.mechanisms.central.trusted_noise import TrustedNoise
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.round import Round
from ldp.protocols.interface import Setting
from ldp.protocols.method import Method


def open_release(method: Method, budget: Budget, categories: int, users: int) -> tuple[Round, Guarantee]:
    """The first round, and the guarantee of all the rounds when nobody sees who answered which."""
    return open_with(method.start, budget, categories, users)


def open_with(
    start: Callable[[Setting], Round], budget: Budget, categories: int, users: int
) -> tuple[Round, Guarantee]:
    """The same for any way to choose a round. The guarantee is read off the round that comes of it."""
    general = budget.local_epsilon_for(users)
    round = start(Setting(categories, users, general, budget))
    if budget.noise_by != "users" and not isinstance(round.core, TrustedNoise):
        raise RuntimeError(f"the round {type(round).__name__} does not keep the budget")
    # A release that gains nothing from the blanket bound is stated as one of any protocol would be.
    bound = budget.bound or ("blanket" if round.local_epsilon > general else "clones")
    guarantee = guarantee_of(round, users, general, budget.delta, bound)
    if not budget.allows(guarantee):
        raise RuntimeError(f"the round {type(round).__name__} does not keep the budget")
    return round, guarantee


def guarantee_of(round: Round, users: int, local_epsilon: float, delta: float, bound: str) -> Guarantee:
    """For a release that begins with `round`. A general bound holds all its rounds to `local_epsilon`.

    The blanket bound is false if users answer different questions, or a question that earlier answers chose.
    So it takes its figures from the one oracle that everyone answers, and there must be one.
    """
    core = round.core
    if isinstance(core, CuratorSum):
        return curated(users, core.central_epsilon, delta)
    if isinstance(core, WithDummies):
        if core.failure > delta:
            raise BudgetError(f"the round has too few dummies for a delta of {delta:g}")
        return among_dummies(users, core.oracle.budget, core.central_epsilon, delta, core.failure)
    if bound != "blanket":
        return account(users, local_epsilon, delta, bound)
    if not isinstance(core, OneRecord) or round.user_share != 1:
        raise InputError("the blanket bound is false for mixed or adaptive rounds; leave out `bound`")
    points, size = core.oracle.design
    return account(users, core.oracle.budget, delta, bound, categories=points, subset_size=size)
