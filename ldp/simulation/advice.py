"""The error to expect of each protocol, and the users or the ε that a wanted error takes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ldp.accounting import Budget
from ldp.accounting.checks import MOST_USERS
from ldp.errors import InputError
from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols import find_protocol
from ldp.protocols.auto.iid_model import IidModel
from ldp.protocols.method import Method, Setting
from ldp.protocols.opening import open_release
from ldp.shrinkage import Posterior
from ldp.simulation import total_variation, zipf
from ldp.simulation.advice_model import ModelRun

DEFAULT_SKEW = 0.7
USER_RANGE, EPSILON_RANGE = (10, MOST_USERS), (0.01, 20.0)
_MOST_ITEMS = 10**6
_MOST_PILOTS = 5
# Categories' errors to average over. The mean of this many is within about 3% of its expectation.
_DRAWN_ERRORS = 700


@dataclass(frozen=True)
class Advice:
    users: int
    local_epsilon: float | None  # None if a curator adds the noise
    tv: float
    mechanism: str  # the one most often chosen
    central_epsilon: float | None = None  # stated only where a `Budget` was given


@dataclass(frozen=True)
class Scenario:
    """Users who each hold the same number of independent records, with shares ∝ rank^-skew."""

    items: int
    records_per_user: int
    skew: float = DEFAULT_SKEW

    def __post_init__(self) -> None:
        if not 2 <= self.items <= _MOST_ITEMS:
            raise InputError(f"`categories` is {self.items}; give a number from 2 to {_MOST_ITEMS:,}")
        if self.records_per_user < 1:
            raise InputError(
                f"`records_per_user` is {self.records_per_user}; give a whole number of at least 1"
            )
        if not 0 <= self.skew <= 10:
            raise InputError(f"`skew` is {self.skew}; give a number from 0 to 10")

    @cached_property
    def model(self) -> IidModel:
        """With the category for other items, which is empty."""
        return IidModel(np.append(zipf(self.items, self.skew, SeededRandom(0)), 0), self.records_per_user)

    def methods(self, protocol: str) -> dict[str, Method]:
        """The ways to run a protocol, by their flags."""
        records, known = self.records_per_user, find_protocol(protocol)
        with_records = f"{protocol} --records-per-user {records}"
        methods = {} if "records_per_user" in known.required else {protocol: Method(protocol)}
        if protocol == "auto":
            methods[f"{with_records} --assume-iid"] = Method(
                protocol, records_per_user=records, assume_iid=True
            )
        elif "records_per_user" in known.options:
            methods[with_records] = Method(protocol, records_per_user=records)
        return methods

    def predict(self, method: Method, users: int, local_epsilon: float | Budget) -> Advice:
        """The mean TV between the released shares and the true ones, at a local ε or under any budget."""
        categories = self.items + 1
        if not isinstance(local_epsilon, Budget):
            return Advice(
                users, local_epsilon, *self._error(method, Setting(categories, users, local_epsilon))
            )
        budget = local_epsilon
        _, guarantee = open_release(method, budget, categories, users)
        tv, mechanism = self._error(
            method, Setting(categories, users, budget.local_epsilon_for(users), budget)
        )
        return Advice(users, guarantee.local_epsilon, tv, mechanism, guarantee.central_epsilon)

    def _error(self, method: Method, setting: Setting) -> tuple[float, str]:
        shares = self.model.shares
        draws = math.ceil(_DRAWN_ERRORS / len(shares))
        pilots = int(np.clip(30_000 // len(shares), 1, _MOST_PILOTS))
        tvs, mechanisms = [], Counter[str]()
        for seed in range(pilots):
            run = ModelRun(self.model, seed)
            errors, mechanism = run.errors(method, setting)
            mechanisms[mechanism] += 1
            for _ in range(math.ceil(draws / pilots)):
                noise = run.generator.normal(0, errors)
                # The shares' errors sum to nothing, which takes a part of the noise that is put back here.
                noise -= noise.sum() * errors**2 / (errors @ errors + 1e-300)
                raw = shares + noise * math.sqrt(len(shares) / (len(shares) - 1))
                tvs.append(total_variation(Posterior(raw, errors).shares, shares))
        return float(np.mean(tvs)), mechanisms.most_common(1)[0][0]

    def users_needed(
        self, method: Method, tv: float, epsilon_for: Callable[[int], float | Budget]
    ) -> Advice | None:
        """About the fewest users who reach this TV, or None if no number within `USER_RANGE` does."""

        def advice_at(users: float) -> Advice:
            rounded = int(_two_digits(users))
            return self.predict(method, rounded, epsilon_for(rounded))

        return _least(advice_at, tv, *USER_RANGE, start=1e5, slope=0.5)

    def epsilon_needed(self, method: Method, tv: float, users: int) -> Advice | None:
        """About the least local ε that reaches this TV, or None if none within `EPSILON_RANGE` does."""
        return _least(
            lambda epsilon: self.predict(method, users, _two_digits(epsilon)),
            tv,
            *EPSILON_RANGE,
            start=1,
            slope=1,
        )


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def _least(
    advice_at: Callable[[float], Advice], tv: float, low: float, high: float, start: float, slope: float
) -> Advice | None:
    """Steps as if the error fell as the power `slope`, then bisects once the answer is bracketed."""
    if not 0 < tv < 1:
        raise InputError(f"`target_tv` is {tv}; give a number between 0 and 1")
    enough, too_little, best, point = math.inf, 0.0, None, start
    for step in range(14):
        advice = advice_at(point)
        if advice.tv <= tv:
            enough, best = point, advice
        else:
            too_little = point
        if 0.96 * tv <= advice.tv <= tv or enough <= max(1.06 * too_little, low) or too_little >= high:
            break
        # Later steps are longer, since shrinkage flattens the curve where noise prevails.
        guess = point * (max(advice.tv, 1e-15) / (0.98 * tv)) ** ((1 + step / 2) / slope)
        point = min(max(guess, low), high) if too_little < guess < enough else math.sqrt(too_little * enough)
    return best
