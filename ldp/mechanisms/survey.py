"""One-bit questions that measure what clipping would cost."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ldp.arrays import Floats, Integers, Mask
from ldp.mechanisms.field_checks import require, require_count
from ldp.mechanisms.frame import Frame
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.round import Tally
from ldp.mechanisms.tilt import Tilt
from ldp.users import Users

# A survey asks for this multiple of the weight that a user would lose, so that a small loss stands out.
_LOSS_MULTIPLE = 2.5


def yes_chance(sizes: Floats, limits: Floats | float) -> Floats:
    """0 up to the limit, and 1 from 5/3 of it on."""
    return np.minimum(_LOSS_MULTIPLE * (1 - limits / np.maximum(sizes, limits)), 1)


@dataclass(frozen=True, eq=False)
class Survey:
    """A user draws one of the limits, and is the likelier to say yes the more of their weight it would cost.

    The limits are radii in `frame`, as the projection has, or without a frame the largest share that one
    item may hold, as the set mechanism has.

    Privacy: the question is drawn uniformly, and every user favours one of its two answers.
    """

    categories: int
    budget: float
    limits: tuple[float, ...]
    frame: Frame | None = None
    of_one_record: bool = False  # ask about a single record's share instead: one over the number of records

    def __post_init__(self) -> None:
        require_count("questions", len(self.limits), 1, 64)
        require(all(1e-9 < limit < 1e9 for limit in self.limits), "a question with a limit out of range")
        require(self.frame is None or len(self.frame.centre) == self.categories, "a misshapen centre")
        require(self.tilt.chance > 0, "no budget")

    @cached_property
    def tilt(self) -> Tilt:
        return Tilt(self.budget, Fraction(1, 2))

    @property
    def local_epsilon(self) -> float:
        return self.tilt.epsilon

    @property
    def report_bounds(self) -> tuple[int, ...]:
        return (2 * len(self.limits),)

    def yes_chances(self, users: Users, limits: Floats) -> Floats:
        if self.frame is not None:
            return yes_chance(self.frame.distances(users), limits)
        if self.of_one_record:
            return yes_chance(1 / users.totals, limits)
        shares = users.counts / users.totals[users.owners]
        return np.minimum(
            np.add.reduceat(shares * yes_chance(shares, limits[users.owners]), users.offsets[:-1]), 1
        )

    def privatize(self, users: Users, random: Random) -> Integers:
        questions = random.integers(len(self.limits), len(users))
        truth = random.uniform(len(users)) < self.yes_chances(users, np.array(self.limits)[questions])
        said = np.where(self.tilt.draw(len(users), random), truth, random.integers(2, len(users)))
        return (2 * questions + said)[:, None]

    def accepts(self, reports: Integers) -> Mask:
        return (reports[:, 0] >= 0) & (reports[:, 0] < self.report_bounds[0])

    def tally(self, reports: Integers) -> Tally:
        return Tally(len(reports), np.bincount(reports[:, 0], minlength=self.report_bounds[0]))

    def probabilities(self, user: Users) -> dict[tuple[int, ...], float]:
        chance = float(self.tilt.chance)
        law: dict[tuple[int, ...], float] = {}
        for question, limit in enumerate(self.limits):
            yes = (1 - chance) / 2 + chance * float(self.yes_chances(user, np.array([limit]))[0])
            law[2 * question,], law[2 * question + 1,] = (1 - yes) / len(self.limits), yes / len(self.limits)
        return law
