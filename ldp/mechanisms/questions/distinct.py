"""Reach: a user's records become the set of their traits, so that repeating a record changes nothing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ldp.estimate import Estimate
from ldp.mechanisms.field_checks import MOST_CATEGORIES, require, require_count
from ldp.mechanisms.hashed_set import MOST_SLOTS, HashedSet
from ldp.mechanisms.questions.presence import Presence
from ldp.mechanisms.round import Round, Tally
from ldp.mechanisms.wrapper import Wrapper
from ldp.users import Users

MOST_CAP = MOST_SLOTS - 1


def trait_count(categories: int, slices: int, items: int) -> int:
    """A trait is a category or, with several slices, any item in one slice or one item in any slice."""
    return categories + (slices + items) * (slices > 1)


@dataclass(frozen=True, eq=False)
class OfTraits(Wrapper):
    """The first `slices` × `items` categories are pairs, slice by slice."""

    slices: int
    items: int

    def __post_init__(self) -> None:
        require_count("categories", self.categories, 2, MOST_CATEGORIES)
        require_count("slices", self.slices, 1, self.categories)
        require_count("items", self.items, 1, self.categories // self.slices)

    @property
    def traits(self) -> int:
        return trait_count(self.categories, self.slices, self.items)

    def _held(self, users: Users) -> Users:
        """Each user with one record of each of their traits."""
        if self.slices > 1:
            paired = users.items < self.slices * self.items
            owners, (slices, items) = users.owners[paired], np.divmod(users.items[paired], self.items)
            traits = users.items, self.categories + slices, self.categories + self.slices + items
            users = Users.from_records(np.concatenate([users.owners, owners, owners]), np.concatenate(traits))
        return Users(users.offsets, users.items, np.ones(len(users.items), dtype=np.int64))


@dataclass(frozen=True, eq=False)
class TraitCount(OfTraits):
    """A user of d traits answers `inner` with the one category ⌈log₂ d⌉, or with the last if that is less."""

    def _prepared(self, users: Users) -> Users:
        sizes = np.diff(self._held(users).offsets)
        classes = np.searchsorted(2.0 ** np.arange(self.inner.categories - 1), sizes)
        return Users.from_records(np.arange(len(users)), classes)


@dataclass(frozen=True, eq=False)
class Distinct(OfTraits, kind="distinct"):
    """Estimates the share of users who hold each trait and, last, the most that `cap` takes from any one.

    Without a cap, `inner` is asked which traits are held. With one, `inner` estimates a histogram in which
    a user has cap + 1 parts of weight. Each of their d traits gets min(1, cap/d) parts. What that falls
    short of 1 goes to a category of its own, so that the loss is measured, and the rest to a filler.
    """

    cap: int | None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cap is not None:
            require_count("traits at most", self.cap, 1, MOST_CAP)
        require(isinstance(self.inner, Presence) == (self.cap is None), "a cap that does not suit its round")
        require(self.inner.categories == self.traits + 2 * (self.cap is not None), "other traits inside it")

    def _prepared(self, users: Users) -> Users:
        held, cap = self._held(users), self.cap
        if cap is None:
            return held
        sizes, everyone = np.diff(held.offsets), np.arange(len(users))
        over = sizes > cap
        owners = np.concatenate([held.owners, everyone[over], everyone])
        added = np.repeat([self.traits, self.traits + 1], [over.sum(), len(users)])
        counts = np.where(over, cap, 1)[held.owners], sizes[over] - cap, np.where(over, cap, cap + 1 - sizes)
        return Users.from_records(owners, np.append(held.items, added), np.concatenate(counts))

    def decode(self, tally: Tally) -> Round | Estimate:
        inner = self.inner
        if not (isinstance(inner, HashedSet) and inner.slots == (self.cap or 0) + 1 and tally.reports):
            return super().decode(tally)
        # With a slot for each part of the weight, the set mechanism clips nothing but the filler.
        raw = inner.read(tally)
        error = np.sqrt(inner.variance(np.clip(raw, 0, 1), tally.reports))
        return self._finished(Estimate(raw, raw, error, np.zeros_like(raw), np.inf, {"chosen": inner.kind}))

    def _finished(self, estimate: Estimate) -> Estimate:
        raw, error, bias = (
            np.append(values, 0.0) if self.cap is None else values[:-1] * (self.cap + 1)
            for values in (estimate.raw, estimate.standard_error, estimate.bias)
        )
        if (self.cap or 0) >= self.traits:
            raw[-1] = error[-1] = bias[-1] = 0
        parameters = {**estimate.parameters, "cap": self.cap}
        return replace(
            estimate,
            shares=np.clip(raw, 0, 1),
            raw=raw,
            standard_error=error,
            bias=bias,
            parameters=parameters,
        )

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        return [
            cls(5, Presence(9, 1.0), 2, 2, None),
            cls(4, HashedSet(6, 1.0, 3, 11, 6), 1, 4, 2),
        ]
