"""What the operator is willing to spend, and the local ε that follows once the users are counted."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

from ldp.accounting.bounds import clones_delta, closed_form_epsilon
from ldp.accounting.checks import checked_delta, checked_epsilon, checked_releases, checked_users
from ldp.accounting.envelope import envelope_for
from ldp.accounting.guarantee import DEFAULT_DELTA, Guarantee, account, checked_bound
from ldp.accounting.losses import LARGEST_AMPLIFIED_EPSILON
from ldp.accounting.rounding import LEAST_EPSILON, divide_down, last_safe, round_down
from ldp.errors import InputError

DEFAULT_MAX_LOCAL_EPSILON = 8.0
# A round spends a hair less than it is given. With this much δ to spare, rounding noise cannot price that
# smaller ε above the target.
_SPARE_DELTA = 1e-10


@dataclass(frozen=True, kw_only=True)
class Budget:
    """A fixed local ε, or a central target from which the largest local ε up to a cap is found.

    With `releases` above 1 the central target is a total, which any that many releases under this budget
    stay within, whatever their numbers of users.
    """

    local_epsilon: float | None = None
    central_epsilon: float | None = None
    delta: float = DEFAULT_DELTA
    max_local_epsilon: float = DEFAULT_MAX_LOCAL_EPSILON
    bound: str = "clones"
    releases: int = 1

    def __post_init__(self) -> None:
        if self.local_epsilon is None and self.central_epsilon is None:
            raise InputError("there is no privacy budget; give `local_epsilon` or `central_epsilon`")
        if self.local_epsilon is not None and self.central_epsilon is not None:
            raise InputError(
                "`local_epsilon` and `central_epsilon` each fix the other; give one, or cap a central "
                "target with `max_local_epsilon`"
            )
        for name in "local_epsilon", "central_epsilon":
            if (epsilon := getattr(self, name)) is not None:
                object.__setattr__(self, name, checked_epsilon(epsilon, f"`{name}`"))
        cap = checked_epsilon(self.max_local_epsilon, "`max_local_epsilon`")
        object.__setattr__(self, "max_local_epsilon", cap)
        object.__setattr__(self, "delta", checked_delta(self.delta))
        object.__setattr__(self, "releases", checked_releases(self.releases))
        checked_bound(self.bound)
        if self.releases > 1 and self.central_epsilon is not None:
            if self.bound != "clones":
                raise InputError("only the clones bound can share a total among releases; leave out `bound`")
            envelope_for(self.central_epsilon, self.delta, self.releases)

    def local_epsilon_for(self, users: int) -> float:
        users = checked_users(users)
        if self.local_epsilon is not None:
            return self.local_epsilon
        return _calibrate(self, users)

    def guarantee(self, users: int) -> Guarantee:
        return account(users, self.local_epsilon_for(users), self.delta, self.bound)

    def allows(self, guarantee: Guarantee) -> bool:
        """Whether reports whose ε was fixed beforehand, as by a plan, fit this budget."""
        return guarantee.local_epsilon <= self.local_epsilon_for(guarantee.crowd)


def share_budget(
    releases: int,
    *,
    central_epsilon: float | None = None,
    local_epsilon: float | None = None,
    delta: float = DEFAULT_DELTA,
    max_local_epsilon: float = DEFAULT_MAX_LOCAL_EPSILON,
) -> Budget:
    """The budget of one release, such that any `releases` of them stay within either total, or both.

    `max_local_epsilon` caps each release under a central total.
    """
    releases, share = checked_releases(releases), None
    if local_epsilon is not None:
        share = divide_down(checked_epsilon(local_epsilon, "the total local ε"), releases)
    if central_epsilon is None:
        return Budget(local_epsilon=share, delta=delta, releases=releases)
    cap = checked_epsilon(max_local_epsilon, "`max_local_epsilon`")
    return Budget(
        central_epsilon=central_epsilon,
        delta=delta,
        max_local_epsilon=min(cap, share or cap),
        releases=releases,
    )


@lru_cache(maxsize=1024)
def _calibrate(budget: Budget, users: int) -> float:
    assert budget.central_epsilon is not None
    cap, delta = budget.max_local_epsilon, budget.delta
    if budget.releases > 1:
        envelope = envelope_for(budget.central_epsilon, delta, budget.releases)
        cap = min(cap, LARGEST_AMPLIFIED_EPSILON)
        return last_safe(lambda local: envelope.covers(users, local), min(LEAST_EPSILON, cap), cap)

    # Reported figures round up to a short decimal, so aim at the one below the target.
    target, unamplified = round_down(budget.central_epsilon), min(budget.central_epsilon, cap)
    if target < LEAST_EPSILON:
        return unamplified
    if budget.bound == "closed-form":
        return last_safe(lambda local: closed_form_epsilon(users, local, delta) <= target, unamplified, cap)

    def meets(local: float, central: float = target) -> bool:
        return clones_delta(users, local, central) <= delta * (1 - _SPARE_DELTA)

    local_epsilon = last_safe(meets, unamplified, cap)
    if meets(local_epsilon, 0.995 * target):
        # Where clones grow scarce, ε′ climbs too steeply for a short decimal to land near the target.
        return last_safe(meets, local_epsilon, min(cap, local_epsilon * 1.001), digits=13)
    return local_epsilon
