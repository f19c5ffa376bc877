"""One random category, and one noisy bit that says whether the user holds it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Self

import numpy as np

from ldp.arrays import Floats, Integers
from ldp.estimate import Estimate
from ldp.mechanisms.field_checks import MOST_CATEGORIES, require, require_count
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.round import Round, Tally
from ldp.mechanisms.tilt import Tilt
from ldp.users import Users


@dataclass(frozen=True)
class Presence(Round, kind="presence"):
    """Unbiased for the share of users who hold each category, however many a user holds.

    Privacy: the category is drawn whatever the records are, and the bit goes through randomized response.
    """

    categories: int
    budget: float

    def __post_init__(self) -> None:
        require_count("categories", self.categories, 2, MOST_CATEGORIES)
        require(self.tilt.chance > 0, "no budget")

    @cached_property
    def tilt(self) -> Tilt:
        return Tilt(self.budget, Fraction(1, 2))

    @property
    def local_epsilon(self) -> float:
        return self.tilt.epsilon

    @property
    def report_bounds(self) -> tuple[int, ...]:
        return (2 * self.categories,)

    def privatize(self, users: Users, random: Random) -> Integers:
        asked = random.integers(self.categories, len(users))
        truth = np.zeros(len(users), dtype=np.bool_)
        truth[users.owners[users.items == asked[users.owners]]] = True
        said = np.where(self.tilt.draw(len(users), random), truth, random.integers(2, len(users)))
        return (2 * asked + said)[:, None]

    def tally(self, reports: Integers) -> Tally:
        return Tally(len(reports), np.bincount(reports[:, 0], minlength=2 * self.categories))

    @property
    def _gain(self) -> float:
        return max(float(self.tilt.chance), 1e-100)

    def variance(self, holders: Floats) -> Floats:
        """Of one answer's unbiased estimate, where these shares of the users hold the categories."""
        yes = (1 - self._gain) / 2 + self._gain * np.clip(holders, 0, 1)
        return yes * (1 - yes) / self._gain**2

    def decode(self, tally: Tally) -> Estimate:
        """The values do not sum to 1."""
        no, yes = tally.counts.reshape(-1, 2).T
        answers, floor = np.maximum(no + yes, 1), (1 - self._gain) / 2
        raw = np.where(no + yes > 0, (yes / answers - floor) / self._gain, 0.0)
        # Agresti and Coull's added counts keep an interval honest where nearly all answers agree.
        padded = ((yes + 2) / (no + yes + 4) - floor) / self._gain
        error = np.sqrt(self.variance(padded) / answers)
        return Estimate(np.clip(raw, 0, 1), raw, error, np.zeros_like(raw), np.inf, {"chosen": self.kind})

    def probabilities(self, user: Users) -> dict[tuple[int, ...], float]:
        held = np.isin(np.arange(self.categories), user.items)
        yes = (1 - self._gain) / 2 + self._gain * held
        chances = np.stack([1 - yes, yes], axis=1).ravel() / self.categories
        return {(report,): chance for report, chance in enumerate(chances.tolist())}

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        return [cls(3, 1.0)]
