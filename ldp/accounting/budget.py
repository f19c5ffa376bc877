"""What the operator is willing to spend, and the noise that follows once the users are counted."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

from ldp.accounting.bounds import clones_delta, closed_form_epsilon
from ldp.accounting.checks import (
    LARGEST_NOISE_EPSILON,
    LEAST_NOISE_EPSILON,
    checked_delta,
    checked_design,
    checked_epsilon,
    checked_releases,
    checked_users,
)
from ldp.accounting.envelope import envelope_for
from ldp.accounting.guarantee import DEFAULT_DELTA, Guarantee, account, among_dummies, checked_bound, curated
from ldp.accounting.losses import LARGEST_AMPLIFIED_EPSILON
from ldp.accounting.pairs import Blanket, Clones, Pair
from ldp.accounting.rounding import DIGITS, LEAST_EPSILON, divide_down, last_safe, last_safe_near, round_down
from ldp.accounting.totals import central_total
from ldp.errors import InputError

DEFAULT_MAX_LOCAL_EPSILON = 8.0
NOISE_SOURCES = ("users", "shuffler", "curator")
# A round spends a hair less than it is given. With this much δ to spare, rounding noise cannot price that
# smaller ε above the target.
_SPARE_DELTA = 1e-10
# The chances that dummies run out add up, and more dummies cost no accuracy. So they use only a small part
# of δ, and a ledger with the same δ has room for thousands of releases.
_PARTS_OF_DELTA = 10_000
# A number of users with at most this many leading binary digits is a landmark. They lie 3% to 6% apart.
_LANDMARK_BITS = 5


@dataclass(frozen=True, kw_only=True)
class Budget:
    """What one release may spend. Give either `local_epsilon` or `central_epsilon`.

    Attributes:
        local_epsilon: What each user's report costs, however many users there are.
        central_epsilon: A target for the release. The least noise that meets it is used.
        delta: The δ of the central guarantee.
        max_local_epsilon: The most that a central target may raise the local ε to.
        bound: The shuffle bound: clones, closed-form or blanket. None is clones, unless the blanket bound
            meets a central target with less error.
        releases: Above 1, the central target is a total, which any that many releases under this budget
            stay within, whatever their numbers of users. See `share_budget`.
        noise_by: Whose noise the central guarantee rests on: users, shuffler or curator. The last two need a
            central target, and a curator gives no local guarantee.

    Raises:
        InputError: If a figure means nothing, or the options do not go together.
    """

    local_epsilon: float | None = None
    central_epsilon: float | None = None
    delta: float = DEFAULT_DELTA
    max_local_epsilon: float = DEFAULT_MAX_LOCAL_EPSILON
    bound: str | None = None
    releases: int = 1
    noise_by: str = "users"

    def __post_init__(self) -> None:
        self._check_choices()
        for name in "local_epsilon", "central_epsilon":
            if (epsilon := getattr(self, name)) is not None:
                object.__setattr__(self, name, checked_epsilon(epsilon, f"`{name}`"))
        cap = checked_epsilon(self.max_local_epsilon, "`max_local_epsilon`")
        object.__setattr__(self, "max_local_epsilon", cap)
        object.__setattr__(self, "delta", checked_delta(self.delta))
        object.__setattr__(self, "releases", checked_releases(self.releases))
        if self.noise_by != "users":
            _noise_epsilon(self)
        elif self.releases > 1 and self.central_epsilon is not None:
            if self.bound == "closed-form":
                raise InputError(
                    "only the clones bound and the blanket bound can share a total; leave out `bound`"
                )
            envelope_for(self.central_epsilon, self.delta, self.releases)

    def _check_choices(self) -> None:
        if self.noise_by not in NOISE_SOURCES:
            raise InputError(f"`noise_by` is {self.noise_by!r}; give users, shuffler or curator")
        if self.bound is not None:
            checked_bound(self.bound)
        if self.noise_by != "users":
            chosen = f"`noise_by={self.noise_by!r}`"
            if self.central_epsilon is None or self.local_epsilon is not None:
                cap = ", and `max_local_epsilon` for the reports" if self.noise_by == "shuffler" else ""
                raise InputError(
                    f"{chosen} sets its noise by a central target; give only `central_epsilon`{cap}"
                )
            if self.bound is not None:
                raise InputError(f"{chosen} does not rest on a shuffle bound; leave out `bound`")
        if self.local_epsilon is None and self.central_epsilon is None:
            raise InputError("there is no privacy budget; give `local_epsilon` or `central_epsilon`")
        if self.local_epsilon is not None and self.central_epsilon is not None:
            raise InputError(
                "`local_epsilon` and `central_epsilon` each fix the other; give one, or cap a central "
                "target with `max_local_epsilon`"
            )

    @property
    def one_histogram(self) -> bool:
        """Whether it pays only for a single round in which all users are asked for their histogram alike."""
        return self.noise_by != "users" or self.bound == "blanket"

    @property
    def noise_epsilon(self) -> float:
        """The central ε′ of one release, if a shuffler or a curator adds the noise."""
        return _noise_epsilon(self)

    @property
    def dummy_failure(self) -> float:
        """The chance that a shuffler may take of adding too few dummies to hide a user."""
        return divide_down(self.delta, max(_PARTS_OF_DELTA, 10 * self.releases))

    def local_epsilon_for(self, users: int, categories: int | None = None) -> float:
        """The largest local ε that fits the budget. It is infinite if a curator adds the noise.

        Args:
            users: The number of users in the release.
            categories: Given only if every report is randomized response over this many categories, so that
                the blanket bound applies. Without it, the result holds for any reports.

        Raises:
            InputError: If a count is not a whole number within range.
        """
        users = checked_users(users)
        if self.local_epsilon is not None:
            return self.local_epsilon
        if self.noise_by != "users":
            return self.max_local_epsilon if self.noise_by == "shuffler" else math.inf
        if categories is None or self.bound not in (None, "blanket"):
            return _calibrate(self, users)
        return _calibrate_blanket(self, users, checked_design(categories, 1)[0])

    def guarantee(self, users: int, categories: int | None = None) -> Guarantee:
        """What a release of this many users spends. The arguments are those of `local_epsilon_for`.

        Raises:
            InputError: If the bound is blanket and `categories` is missing.
        """
        if self.noise_by != "users":
            return _trusting(self, users, self.noise_epsilon)
        local_epsilon = self.local_epsilon_for(users, categories)
        if self.bound == "blanket" or (self.bound is None and categories is not None):
            return account(users, local_epsilon, self.delta, "blanket", categories=categories)
        return account(users, local_epsilon, self.delta, self.bound)

    def allows(self, guarantee: Guarantee) -> bool:
        """Whether a release whose noise was fixed beforehand, as by a plan, fits this budget."""
        local = math.inf if guarantee.local_epsilon is None else guarantee.local_epsilon
        if self.central_epsilon is None:
            return local <= self.local_epsilon_for(guarantee.crowd)
        if guarantee.noise_by != self.noise_by:
            return False
        if self.noise_by != "users":
            fits = guarantee.central_epsilon <= self.noise_epsilon
            return (
                fits and local <= self.local_epsilon_for(1) and (guarantee.failure or 0) <= self.dummy_failure
            )
        if guarantee.bound == "blanket" and local <= self.max_local_epsilon and _fits(self, guarantee.pair):
            return True
        return local <= self.local_epsilon_for(guarantee.crowd)


def share_budget(
    releases: int,
    *,
    central_epsilon: float | None = None,
    local_epsilon: float | None = None,
    delta: float = DEFAULT_DELTA,
    max_local_epsilon: float = DEFAULT_MAX_LOCAL_EPSILON,
    bound: str | None = None,
    noise_by: str = "users",
) -> Budget:
    """The budget of one release, such that any `releases` of them stay within either total, or both.

    Args:
        releases: How many releases share the totals.
        central_epsilon: The central total.
        local_epsilon: The local total.
        delta: The δ of the central total.
        max_local_epsilon: Caps each release under a central total.
        bound: As in `Budget`.
        noise_by: As in `Budget`.

    Raises:
        InputError: If there is no total, it is too small to share, or it does not go with `noise_by`.
    """
    releases, share = checked_releases(releases), None
    if local_epsilon is not None:
        if noise_by == "curator":
            raise InputError("`noise_by='curator'` gives no local guarantee; give a central total only")
        share = divide_down(checked_epsilon(local_epsilon, "the total local ε"), releases)
    if central_epsilon is None:
        if noise_by in NOISE_SOURCES[1:]:
            raise InputError(f"`noise_by={noise_by!r}` sets its noise by a central total; give one")
        return Budget(local_epsilon=share, delta=delta, bound=bound, releases=releases, noise_by=noise_by)
    cap = checked_epsilon(max_local_epsilon, "`max_local_epsilon`")
    return Budget(
        central_epsilon=central_epsilon,
        delta=delta,
        max_local_epsilon=min(cap, share or cap),
        bound=bound,
        releases=releases,
        noise_by=noise_by,
    )


def _trusting(budget: Budget, users: int, epsilon: float) -> Guarantee:
    if budget.noise_by == "curator":
        return curated(users, epsilon, budget.delta)
    return among_dummies(users, budget.max_local_epsilon, epsilon, budget.delta, budget.dummy_failure)


@lru_cache(maxsize=64)
def _noise_epsilon(budget: Budget) -> float:
    """Such noise does not depend on the users, so all the releases are known in advance."""
    total = budget.central_epsilon
    assert total is not None
    most = min(total, budget.local_epsilon_for(1), LARGEST_NOISE_EPSILON)

    def fits(epsilon: float) -> bool:
        pairs = Counter({_trusting(budget, 1, epsilon).pair: budget.releases})
        return central_total(pairs, budget.delta) <= total

    epsilon = most
    if budget.releases > 1:
        epsilon = last_safe(fits, min(divide_down(total, budget.releases), most), most, digits=4)
    if epsilon < LEAST_NOISE_EPSILON:
        raise InputError(
            f"a release would get a central ε′ of {epsilon:g}, and its noise would drown any log; give at "
            f"least {LEAST_NOISE_EPSILON:g} for each"
        )
    return epsilon


@lru_cache(maxsize=256)
def _fits(budget: Budget, pair: Pair) -> bool:
    """Whether a release of shuffled reports meets the central target, or its share of the total."""
    assert budget.central_epsilon is not None
    if budget.releases == 1:
        # Reported figures round up to a short decimal, so aim at the one below the target.
        return pair.meets(round_down(budget.central_epsilon), budget.delta * (1 - _SPARE_DELTA))
    return not pair.is_hopeless and envelope_for(
        budget.central_epsilon, budget.delta, budget.releases
    ).covers(pair)


@lru_cache(maxsize=1024)
def _calibrate_blanket(budget: Budget, users: int, categories: int) -> float:
    """The search starts at what holds for any reports, and so never gives less."""
    general = _calibrate(budget, users)
    if general >= min(budget.max_local_epsilon, LARGEST_AMPLIFIED_EPSILON):
        return general

    def fits(local: float) -> bool:
        return _fits(budget, Blanket(crowd=users, epsilon=local, points=categories))

    cap = min(budget.max_local_epsilon, LARGEST_AMPLIFIED_EPSILON)
    return _search(fits, general, cap, users, lambda crowd: _calibrate_blanket(budget, crowd, categories), 4)


@lru_cache(maxsize=1024)
def _calibrate(budget: Budget, users: int) -> float:
    assert budget.central_epsilon is not None
    cap, delta = budget.max_local_epsilon, budget.delta
    if budget.releases > 1:
        cap = min(cap, LARGEST_AMPLIFIED_EPSILON)
        return _search(
            lambda local: _fits(budget, Clones(crowd=users, epsilon=local)),
            min(LEAST_EPSILON, cap),
            cap,
            users,
            partial(_calibrate, budget),
        )

    target, unamplified = round_down(budget.central_epsilon), min(budget.central_epsilon, cap)
    if target < LEAST_EPSILON:
        return unamplified
    if budget.bound == "closed-form":
        return last_safe(lambda local: closed_form_epsilon(users, local, delta) <= target, unamplified, cap)

    def meets(local: float, central: float = target) -> bool:
        return clones_delta(users, local, central) <= delta * (1 - _SPARE_DELTA)

    local_epsilon = _search(meets, unamplified, cap, users, partial(_calibrate, budget))
    if meets(local_epsilon, 0.995 * target):
        # Where clones grow scarce, ε′ climbs too steeply for a short decimal to land near the target.
        return last_safe(meets, local_epsilon, min(cap, local_epsilon * 1.001), digits=13)
    return local_epsilon


def _search(
    fits: Callable[[float], bool],
    safe: float,
    cap: float,
    users: int,
    found_for: Callable[[int], float],
    digits: int = DIGITS,
) -> float:
    """The largest local ε that fits. Windows of like size share the two landmarks that say where to look."""
    apart = 1 << max(users.bit_length() - _LANDMARK_BITS, 0)
    fewer = users - users % apart
    if fewer == users:
        return last_safe(fits, safe, cap, digits)
    part = math.log(users / fewer) / math.log1p(apart / fewer)
    guess = (1 - part) * found_for(fewer) + part * found_for(fewer + apart)
    return last_safe_near(fits, safe, cap, guess, digits)
