"""`auto` for reach: one noisy bit about one trait, or the set mechanism with a cap that a pilot chooses.

The bit's variance grows with the number of traits that there are, and the set's with the cap.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ldp import normal
from ldp.arrays import Floats
from ldp.estimate import Estimate
from ldp.mechanisms.field_checks import require
from ldp.mechanisms.hashed_set import HashedSet
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import SubsetSelection, best_oracle
from ldp.mechanisms.questions.distinct import MOST_CAP, Distinct, TraitCount, trait_count
from ldp.mechanisms.questions.presence import Presence
from ldp.mechanisms.round import Round, Tally

# The pilot's reports add nothing to the estimate, so it costs half this much in error.
_PILOT_SHARE = 0.06
# A pilot runs only if the set, for users of this few traits, would err less than the bit by this factor.
_HOPEFUL_SIZE, _WORTHWHILE_GAIN = 2, 0.8
# A cap takes from most items far less than the loss that their intervals must allow for. So the loss counts
# against the noise with a weight between the two.
_WEIGHT_OF_LOSS = 0.75
_CAPS = sorted({min(round(2 ** (step / 3)), MOST_CAP) for step in range(37)})
# The laws of a user's size that the pilot weighs: log-normal, but for some users who hold everything.
_SPREADS, _SHARES_WITH_EVERYTHING = (0.1, 0.3, 0.5, 0.75, 1.0, 1.3, 1.7), (0.0, 0.01, 0.03, 0.1, 0.3)
_MEDIANS = 48


@dataclass(frozen=True)
class ReachTask:
    """The public facts that the rounds are chosen from."""

    categories: int
    slices: int
    items: int
    users: float
    budget: float

    @property
    def traits(self) -> int:
        return trait_count(self.categories, self.slices, self.items)

    def around(self, inner: Round, cap: int | None) -> Distinct:
        return Distinct(self.categories, inner, self.slices, self.items, cap)

    def bit(self, size: float) -> tuple[float, Distinct]:
        """The round, after its predicted error for users who hold `size` traits on average."""
        inner = Presence(self.traits, self.budget)
        variance = inner.variance(np.array([min(size / self.traits, 0.5)]))[0] * self.traits / self.users
        return math.sqrt(variance), self.around(inner, None)

    def capped(self, size: float, cap: int, loss: float = 0.0) -> tuple[float, Distinct]:
        inner = HashedSet.best(self.traits + 2, self.budget, cap + 1, round(self.users))
        share = np.array([min(size, cap) / self.traits / inner.slots])
        error = inner.slots * math.sqrt(inner.variance(share, self.users)[0])
        return math.hypot(error, _WEIGHT_OF_LOSS * loss), self.around(inner, cap)


def _least_error(*candidates: tuple[float, Distinct]) -> Distinct:
    return min(candidates, key=lambda candidate: candidate[0])[1]


def only_round(task: ReachTask, cap: int | None) -> Round:
    """With no pilot: the bit, or the set with the operator's cap if that promises less noise."""
    return task.bit(1)[1] if cap is None else _least_error(task.bit(cap / 2), task.capped(cap / 2, cap))


def first_round(task: ReachTask) -> Round:
    error, bit = task.bit(_HOPEFUL_SIZE)
    if task.capped(_HOPEFUL_SIZE, _HOPEFUL_SIZE)[0] > _WORTHWHILE_GAIN * error:
        return bit
    classes = 1 + (min(task.traits, 2 * MOST_CAP) - 1).bit_length()
    sizes = OneRecord(classes, best_oracle(classes, task.budget))
    return ReachPilot(task.categories, sizes, task.slices, task.items, round(task.users), _PILOT_SHARE)


@dataclass(frozen=True, eq=False)
class ReachPilot(TraitCount, kind="reach-pilot"):
    """Asks a few users roughly how many traits they hold. A poor choice costs width, never coverage."""

    users: int
    share: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require(isinstance(self.inner, OneRecord) and self.inner.categories <= 32, "no question about sizes")
        require(0 < self.share < 1 and self.users >= 1, f"the share {self.share} of {self.users} users")

    @property
    def user_share(self) -> float:
        return self.share

    def _finished(self, estimate: Estimate) -> Estimate:
        return estimate

    def decode(self, tally: Tally) -> Round:
        assert isinstance(self.inner, OneRecord)
        oracle, users = self.inner.oracle, self.users * (1 - self.share)
        task = ReachTask(self.categories, self.slices, self.items, users, oracle.budget)
        sizes = np.unique(np.geomspace(1, self.traits, 200).round())
        chances = _size_law(sizes, *oracle.decode(tally.counts, tally.reports))
        mean = float(chances @ sizes)
        capped = (
            task.capped(mean, cap, float(chances @ np.maximum(1 - cap / sizes, 0)))
            for cap in _CAPS
            if cap < self.traits
        )
        return _least_error(task.bit(mean), *capped)

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        pilot = cls(4, OneRecord(3, SubsetSelection(3, 1.0, 1)), 1, 4, 100, 0.5)
        return [pilot, replace(pilot, inner=OneRecord(4, SubsetSelection(4, 1.0, 1)), slices=2, items=2)]


def _size_law(sizes: Floats, classes: Floats, errors: Floats) -> Floats:
    """The chance of each of `sizes`: a mean over simple laws, each weighted by its fit to the classes."""
    medians = np.linspace(-1, math.log(sizes[-1]), _MEDIANS)[:, None, None]
    below = normal.cdf((np.log(sizes[:-1] + 0.5) - medians) / np.array(_SPREADS)[:, None])
    smooth = np.diff(below.reshape(-1, len(sizes) - 1), prepend=0, append=1)
    laws = np.concatenate(
        [(1 - far) * smooth + far * (sizes == sizes[-1]) for far in _SHARES_WITH_EVERYTHING]
    )
    members = np.minimum(np.ceil(np.log2(sizes)), len(classes) - 1)[:, None] == np.arange(len(classes))
    misfit = (((laws @ members - classes) / errors) ** 2).sum(axis=1)
    # Where even the best law fits badly, the differences between the laws mean that much less.
    weights = np.exp((misfit.min() - misfit) / 2 / max(misfit.min() / len(classes), 1))
    return weights @ laws / weights.sum()
