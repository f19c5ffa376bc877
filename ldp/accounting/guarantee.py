"""What one release promises, in figures and in words."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import lru_cache
from typing import Any

from ldp.accounting.bounds import clones_epsilon, closed_form_epsilon, response_epsilon
from ldp.accounting.checks import checked_delta, checked_epsilon, checked_users
from ldp.accounting.rounding import figure
from ldp.accounting.statements import NOT_PRIVATE, in_short, not_hidden
from ldp.errors import InputError

DEFAULT_DELTA = 1e-6
_UPPER_BOUNDS: dict[str, Callable[[int, float, float], float]] = {
    "clones": clones_epsilon,
    "closed-form": closed_form_epsilon,
}
BOUNDS = tuple(_UPPER_BOUNDS)
_NOT_SHUFFLED = "local"


@dataclass(frozen=True, kw_only=True)
class Guarantee:
    """Made by `account`, `local_only` or `worst_of`."""

    users: int
    local_epsilon: float
    central_epsilon: float
    delta: float
    bound: str
    lower_bound: float  # no bound that holds for every ε-LDP randomizer can be below this
    crowd: int  # the fewest users whose reports were shuffled together

    def __post_init__(self) -> None:
        checked_delta(self.delta)
        local = checked_epsilon(self.local_epsilon, "local_epsilon")
        central = checked_epsilon(self.central_epsilon, "central_epsilon")
        if self.bound != _NOT_SHUFFLED:
            checked_bound(self.bound)
        in_order = 0 <= self.lower_bound <= central <= local
        if not in_order or checked_users(self.crowd) > checked_users(self.users):
            raise InputError("the figures of a privacy guarantee contradict each other; use an intact copy")

    @property
    def shuffled(self) -> bool:
        return self.bound != _NOT_SHUFFLED

    def covers(self, other: Guarantee) -> bool:
        """Whether this is priced at least as high as `other` at every δ."""
        return self.crowd <= other.crowd and self.local_epsilon >= other.local_epsilon

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Guarantee:
        """Other keys may stand beside the guarantee's own."""
        try:
            return cls(**{field.name: stored[field.name] for field in fields(cls)})
        except (KeyError, TypeError, InputError) as error:
            raise InputError("a stored privacy guarantee is damaged; use an intact copy") from error

    def statement(self, *, private: bool = True, windowed: bool = False, population: bool = False) -> str:
        """The promise in words: one plain sentence, and then a line for each part of it.

        Args:
            private: False for a seeded run, which promises nothing.
            windowed: Whether this is one window of several.
            population: Whether `users` is a public number that stands in for those who took part.
        """
        if not private:
            return NOT_PRIVATE
        scope = "this window" if windowed else "this release"
        people = "the only user" if self.users == 1 else f"any one of {self.users:,} users"
        amplified = self.central_epsilon < self.local_epsilon
        return "\n".join(
            [
                in_short(scope, self.central_epsilon, self.delta if amplified else 0),
                f"Unit: The guarantee covers all the records of {people} in {scope}, however many they are "
                "and whatever others replace them.",
                f"Local: ε = {figure(self.local_epsilon)} holds against anyone who sees a user's report, the "
                "shuffler included. A job that reads raw records sees them.",
                f"Central: {self._central_statement()}",
                not_hidden(windowed=windowed, population=population),
            ]
        )

    def _central_statement(self) -> str:
        if not self.shuffled:
            return "Only the local guarantee holds, since the reports are not known to have been shuffled."
        if self.central_epsilon == self.local_epsilon:
            return (
                f"Only the local guarantee holds, since the {self.bound} bound gains nothing from a crowd "
                f"of {self.crowd:,} at this ε."
            )
        crowd = "" if self.crowd == self.users else f" for the smallest round, of {self.crowd:,} users"
        return (
            f"ε′ = {figure(self.central_epsilon)} with δ = {figure(self.delta)} holds against anyone who "
            "sees only the shuffled reports or the release, if the shuffler is honest and the other users "
            f"add their noise and keep it secret. It was worked out with the {self.bound} bound{crowd}. No "
            f"analysis that covers every mechanism could give less than {self.lower_bound:.5g}."
        )


def checked_bound(bound: str) -> str:
    if bound not in BOUNDS:
        raise InputError(f"`bound` is {bound!r}; give {' or '.join(BOUNDS)}")
    return bound


def account(
    users: int, local_epsilon: float, delta: float = DEFAULT_DELTA, bound: str = "clones"
) -> Guarantee:
    """The guarantee when each of `users` sends one ε-LDP report and all are shuffled together."""
    epsilon = checked_epsilon(local_epsilon, "`local_epsilon`")
    return _account(checked_users(users), epsilon, checked_delta(delta), checked_bound(bound))


@lru_cache(maxsize=1024)
def _account(users: int, local_epsilon: float, delta: float, bound: str) -> Guarantee:
    return Guarantee(
        users=users,
        local_epsilon=local_epsilon,
        central_epsilon=_UPPER_BOUNDS[bound](users, local_epsilon, delta),
        delta=delta,
        bound=bound,
        lower_bound=response_epsilon(users, local_epsilon, delta),
        crowd=users,
    )


def local_only(users: int, local_epsilon: float, delta: float = DEFAULT_DELTA) -> Guarantee:
    """The guarantee of reports that did not pass a shuffler: each user hides in a crowd of one."""
    alone = account(1, local_epsilon, delta)
    return replace(
        alone, users=checked_users(users), central_epsilon=alone.local_epsilon, bound=_NOT_SHUFFLED
    )


def worst_of(rounds: Iterable[Guarantee]) -> Guarantee:
    """The guarantee of rounds with disjoint users, when it can be seen who answered which.

    It prices the smallest crowd at the largest local ε. That dominates every round at every δ, which
    composition needs, and is the worst round's own guarantee when all share one ε.
    """
    parts = list(rounds)
    if not parts:
        raise InputError("there is no round to account for; give at least one guarantee")
    users = sum(part.users for part in parts)
    local_epsilon, delta = max(part.local_epsilon for part in parts), max(part.delta for part in parts)
    if not all(part.shuffled for part in parts):
        return local_only(users, local_epsilon, delta)
    bound = max((part.bound for part in parts), key=BOUNDS.index)
    return replace(account(min(part.crowd for part in parts), local_epsilon, delta, bound), users=users)
