"""What one release promises."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import MISSING, asdict, dataclass, fields, replace
from functools import lru_cache
from typing import Any

from ldp.accounting.bounds import clones_epsilon, closed_form_epsilon, response_epsilon
from ldp.accounting.checks import checked_delta, checked_design, checked_epsilon, checked_users
from ldp.accounting.pairs import Blanket, Clones, Laplace, Pair
from ldp.accounting.rounding import figure
from ldp.accounting.statements import NO_LOCAL_GUARANTEE, NOT_PRIVATE, in_short, not_hidden, who_is_trusted
from ldp.errors import InputError

DEFAULT_DELTA = 1e-6
BOUNDS = ("clones", "closed-form")  # these hold for any reports
BOUND_CHOICES = (*BOUNDS, "blanket")
# Whose noise each kind of guarantee rests on. A reader that does not know a kind refuses the guarantee.
_NOISE_BY = dict.fromkeys((*BOUND_CHOICES, "local"), "users") | {
    "dummies": "shuffler",
    "laplace": "curator",
    "threshold": "curator",
}
# A curator's unit of weight is a multiple of this. More steps would lower a total by under 0.1%.
CURATOR_STEPS = 64


@dataclass(frozen=True, kw_only=True)
class Guarantee:
    """The privacy of one release. `account` and `Budget.guarantee` make one, and every release has one.

    Attributes:
        users: The number of users that it covers.
        local_epsilon: What holds against anyone who sees a user's report. None if a curator added the noise.
        central_epsilon: What holds, with `delta`, against anyone who sees only the release.
        delta: The chance with which the central guarantee may be exceeded.
        bound: The analysis that gave `central_epsilon`: clones, closed-form, blanket, dummies, laplace,
            threshold, or local for reports that were not shuffled.
        lower_bound: No bound that holds for every ε-LDP randomizer can be below this. It is 0 for the
            analyses of one particular mechanism.
        crowd: The fewest users whose reports were shuffled together.
        points: Under the blanket bound, the number of categories that the oracle chose among.
        subset_size: Under the blanket bound, the number of them in one report.
        failure: For dummies and thresholds, the part of `delta` in which the noise hides nothing.

    Raises:
        InputError: If the figures contradict each other.
    """

    users: int
    local_epsilon: float | None
    central_epsilon: float
    delta: float
    bound: str
    lower_bound: float
    crowd: int
    points: int | None = None
    subset_size: int | None = None
    failure: float | None = None

    def __post_init__(self) -> None:
        if self.bound not in _NOISE_BY:
            checked_bound(self.bound)
        central = local = checked_epsilon(self.central_epsilon, "central_epsilon")
        if self.noise_by != "curator":
            local = checked_epsilon(self.local_epsilon, "local_epsilon")
        if self.bound == "blanket":
            checked_design(self.points, self.subset_size)
        if not (
            0 <= self.lower_bound <= central <= local
            and checked_users(self.crowd) <= checked_users(self.users)
            and 0 <= (self.failure or 0) <= checked_delta(self.delta)
            and (self.local_epsilon is None) == (self.noise_by == "curator")
            and bool(self.failure) == (self.bound in ("dummies", "threshold"))
        ):
            raise InputError("the figures of a privacy guarantee contradict each other; use an intact copy")

    @property
    def noise_by(self) -> str:
        """Whose noise the central guarantee rests on: users, shuffler or curator."""
        return _NOISE_BY[self.bound]

    @property
    def shuffled(self) -> bool:
        """False if the reports passed no shuffler, so that only the local guarantee holds."""
        return self.bound != "local"

    @property
    def format_version(self) -> int:
        """The least format of a release, a series or a ledger whose readers can price this guarantee."""
        return 1 if self.bound in (*BOUNDS, "local") else 2

    @property
    def pair(self) -> Pair:
        """The loss distribution by which it composes."""
        central, local, failure = self.central_epsilon, self.local_epsilon, self.failure or 0.0
        if local is None:
            return Laplace(epsilon=central, steps=1 if failure else CURATOR_STEPS, failure=failure)
        if self.bound == "dummies":
            return Laplace(epsilon=central, steps=1, failure=failure, failed_epsilon=local)
        if self.bound == "blanket":
            points, size = checked_design(self.points, self.subset_size)
            return Blanket(crowd=self.crowd, epsilon=local, points=points, subset_size=size)
        return Clones(crowd=self.crowd, epsilon=local)

    def covers(self, other: Guarantee) -> bool:
        """Whether this is known to be priced at least as high as `other` at every δ."""
        own, theirs = self.pair, other.pair
        if isinstance(own, Clones) and isinstance(theirs, Clones):
            return own.crowd <= theirs.crowd and own.epsilon >= theirs.epsilon
        return self == other

    def to_json(self) -> dict[str, Any]:
        """The attributes that apply to this kind of guarantee, and `noise_by` unless it is the users."""
        stored = {name: value for name, value in asdict(self).items() if value is not None or name in _ALWAYS}
        return stored if self.noise_by == "users" else stored | {"noise_by": self.noise_by}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Guarantee:
        """The guarantee that `to_json` gave. Other keys may stand beside its own.

        Raises:
            InputError: If it is damaged, or of a kind that this version cannot price.
        """
        try:
            return cls(**{field.name: stored[field.name] for field in fields(cls) if field.name in stored})
        except (TypeError, InputError) as error:
            raise InputError(
                "a stored privacy guarantee is damaged, or is from a newer userldp; use an intact copy"
            ) from error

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
        opening = in_short(scope, self.central_epsilon, 0 if self._holds_without_delta else self.delta)
        if self.local_epsilon is None:
            opening = f"{NO_LOCAL_GUARANTEE} {opening}"
            local = "There is none. The job holds the users' records, and adds noise only to their sum."
        else:
            local = (
                f"ε = {figure(self.local_epsilon)} holds against anyone who sees a user's report, the "
                "shuffler included. A job that reads raw records sees them."
            )
        return "\n".join(
            [
                opening,
                f"Unit: The guarantee covers all the records of {people} in {scope}, however many they are "
                "and whatever others replace them.",
                f"Local: {local}",
                f"Central: {self._central_statement()}",
                not_hidden(windowed=windowed, population=population),
            ]
        )

    @property
    def _holds_without_delta(self) -> bool:
        return self.bound == "laplace" or self.central_epsilon == self.local_epsilon

    def _central_statement(self) -> str:
        if not self.shuffled:
            return "Only the local guarantee holds, since the reports are not known to have been shuffled."
        if self.noise_by == "users" and self._holds_without_delta:
            return (
                f"Only the local guarantee holds, since the {self.bound} bound gains nothing from a crowd "
                f"of {self.crowd:,} at this ε."
            )
        delta = "no δ" if self._holds_without_delta else f"δ = {figure(self.delta)}"
        claim = f"ε′ = {figure(self.central_epsilon)} with {delta} holds {who_is_trusted({self.noise_by})}."
        if self.noise_by == "shuffler":
            return f"{claim} It needs neither a large crowd nor honest fellow users."
        if self.noise_by == "curator":
            return claim
        crowd = "" if self.crowd == self.users else f" for the smallest round, of {self.crowd:,} users"
        claim += f" It was worked out with the {self.bound} bound{crowd}"
        if self.bound == "blanket":
            return f"{claim}, for reports that each name {self.subset_size} of {self.points:,} categories."
        return (
            f"{claim}. No analysis that covers every mechanism could give less than {self.lower_bound:.5g}."
        )


_ALWAYS = {field.name for field in fields(Guarantee) if field.default is MISSING}


def checked_bound(bound: str) -> str:
    if bound not in BOUND_CHOICES:
        raise InputError(f"`bound` is {bound!r}; give {', '.join(BOUNDS)} or blanket")
    return bound


def account(
    users: int,
    local_epsilon: float,
    delta: float = DEFAULT_DELTA,
    bound: str | None = "clones",
    *,
    categories: int | None = None,
    subset_size: int = 1,
) -> Guarantee:
    """The guarantee when each user sends one ε-LDP report and all are shuffled together.

    Args:
        users: The number of users, from 1 to 10^10.
        local_epsilon: What one report costs.
        delta: The δ at which the central ε′ is stated.
        bound: clones (also for None) or closed-form, which hold for any reports; or blanket, which holds
            only if every report comes from the one oracle that the next two arguments describe.
        categories: For the blanket bound, the number of categories that the oracle chooses among.
        subset_size: For the blanket bound, the number of them in a report. 1 is randomized response.

    Returns:
        The guarantee, with its central ε′ rounded up to five digits.

    Raises:
        InputError: If a figure means nothing, or `categories` is missing or is given for another bound.
    """
    users, epsilon = checked_users(users), checked_epsilon(local_epsilon, "`local_epsilon`")
    delta, bound = checked_delta(delta), checked_bound("clones" if bound is None else bound)
    if bound != "blanket":
        if categories is not None or subset_size != 1:
            raise InputError("only the blanket bound depends on `categories`; add `bound='blanket'`")
        return _account(users, epsilon, delta, bound)
    if categories is None:
        raise InputError("the blanket bound prices one particular oracle; give its number of `categories`")
    points, size = checked_design(categories, subset_size)
    central = Blanket(crowd=users, epsilon=epsilon, points=points, subset_size=size).epsilon_at(delta)
    return _tailored(bound, users, epsilon, central, delta, points=points, subset_size=size)


@lru_cache(maxsize=1024)
def _account(users: int, local_epsilon: float, delta: float, bound: str) -> Guarantee:
    upper_bound = clones_epsilon if bound == "clones" else closed_form_epsilon
    return Guarantee(
        users=users,
        local_epsilon=local_epsilon,
        central_epsilon=upper_bound(users, local_epsilon, delta),
        delta=delta,
        bound=bound,
        lower_bound=response_epsilon(users, local_epsilon, delta),
        crowd=users,
    )


def _tailored(
    bound: str, users: int, local: float | None, central: float, delta: float, **own: Any
) -> Guarantee:
    return Guarantee(
        users=checked_users(users),
        local_epsilon=None if local is None else checked_epsilon(local, "`local_epsilon`"),
        central_epsilon=checked_epsilon(central, "`central_epsilon`"),
        delta=checked_delta(delta),
        bound=bound,
        lower_bound=0.0,
        crowd=int(users),
        **own,
    )


def among_dummies(
    users: int, local_epsilon: float, central_epsilon: float, delta: float, failure: float
) -> Guarantee:
    """The guarantee of `ldp.mechanisms.central.dummies`, where `failure` bounds the chance of too few."""
    return _tailored("dummies", users, local_epsilon, central_epsilon, delta, failure=float(failure))


def curated(
    users: int, central_epsilon: float, delta: float = DEFAULT_DELTA, failure: float = 0.0
) -> Guarantee:
    """The guarantee of `ldp.mechanisms.central.curator`, which has no local part.

    A `failure` is for sums that are shown only above a threshold: it bounds the chance that one is shown
    which a single user gave rise to. Failures add up over releases, so keep it well below `delta`.
    """
    bound = "threshold" if failure else "laplace"
    return _tailored(bound, users, None, central_epsilon, delta, failure=float(failure) or None)


def local_only(users: int, local_epsilon: float, delta: float = DEFAULT_DELTA) -> Guarantee:
    """The guarantee of reports that did not pass a shuffler: each user hides in a crowd of one.

    The arguments and errors are those of `account`. The central ε′ that comes back is the local ε.
    """
    alone = account(1, local_epsilon, delta)
    return replace(alone, users=checked_users(users), central_epsilon=float(local_epsilon), bound="local")


def worst_of(rounds: Iterable[Guarantee]) -> Guarantee:
    """The guarantee of rounds with disjoint users, when it can be seen who answered which.

    Args:
        rounds: The guarantee of each round on its own.

    Returns:
        That of the smallest crowd at the largest local ε, under a bound that holds for any reports. It
        dominates every round at every δ, which composition needs, and is the worst round's own guarantee
        when all share one ε. A single round's comes back as it is.

    Raises:
        InputError: If there is no round, or one of several rests on a shuffler's or a curator's noise.
    """
    parts = list(rounds)
    if not parts:
        raise InputError("there is no round to account for; give at least one guarantee")
    if len(parts) == 1:
        return parts[0]
    if any(part.noise_by != "users" for part in parts):
        raise InputError("a shuffler's or a curator's noise covers a single round; give only that one")
    users = sum(part.users for part in parts)
    local_epsilon, delta = max(part.pair.epsilon for part in parts), max(part.delta for part in parts)
    if not all(part.shuffled for part in parts):
        return local_only(users, local_epsilon, delta)
    bound = "closed-form" if any(part.bound == "closed-form" for part in parts) else "clones"
    return replace(account(min(part.crowd for part in parts), local_epsilon, delta, bound), users=users)
