"""The centred projection: a report names a direction that tends to point from the centre to the user."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ldp import normal
from ldp.arrays import Floats, Integers
from ldp.mechanisms.clipping import MOST_SHIFTS, ClippingRound, power_of_two_from
from ldp.mechanisms.directions import COLUMNS, UNIT, directions, table_rows
from ldp.mechanisms.field_checks import require, require_count
from ldp.mechanisms.frame import Frame
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.round import Tally
from ldp.mechanisms.tilt import Tilt
from ldp.users import Users


@dataclass(frozen=True, eq=False)
class Projection(ClippingRound, kind="projection"):
    """A user draws a shift, then one of its 16 directions or their opposites, favouring the best aligned.

    Privacy: the shift is uniform, and every user favours `favoured` of the 32 outcomes, or else draws
    among all. No score, centre or radius can change that.

    Accuracy: Gaussian directions have no preferred axis, so the favoured ones average to a known multiple
    of the user's own direction. A user at distance d takes sides with chance min(1, d / radius), which
    makes the expected report proportional to their position, clipped to the radius.
    """

    categories: int
    budget: float
    frame: Frame
    radius: float
    favoured: int
    shifts: int

    def __post_init__(self) -> None:
        require_count("categories", self.categories, 2, MOST_SHIFTS)
        require_count("shifts", self.shifts, self.categories, MOST_SHIFTS)
        require(self.shifts <= max(2**18, 2 * self.categories), "more shifts than it can need")
        require_count("favoured directions", self.favoured, 1, COLUMNS)
        require(len(self.frame.centre) == self.categories, "a centre of the wrong length")
        require(1e-9 < self.radius < 1e9, f"the radius {self.radius}")
        require(self.tilt.chance > 0, "no budget")

    @classmethod
    def best(cls, budget: float, frame: Frame, radius: float, users: int) -> Self:
        categories = len(frame.centre)
        # With about two directions a user, the pool's own unevenness is small beside the noise.
        shifts = power_of_two_from(max(categories, min(max(2 * users / COLUMNS, 2**12), 2**18)))
        return cls(categories, budget, frame, radius, _best_favoured(budget), shifts)

    @cached_property
    def tilt(self) -> Tilt:
        return Tilt(self.budget, Fraction(self.favoured, 2 * COLUMNS))

    @property
    def limit(self) -> float:
        return self.radius

    @property
    def report_bounds(self) -> tuple[int, ...]:
        return 2 * COLUMNS, self.shifts

    def privatize(self, users: Users, random: Random) -> Integers:
        shifts = random.integers(self.shifts, len(users))
        outcomes = random.integers(2 * COLUMNS, len(users))
        tilted = np.flatnonzero(self.tilt.draw(len(users), random))
        best, distances = self._rank(users, tilted, shifts[tilted])
        picked = best[np.arange(len(tilted)), random.integers(self.favoured, len(tilted))]
        takes_sides = random.uniform(len(tilted)) * self.radius < distances
        outcomes[tilted[takes_sides]] = picked[takes_sides]
        return np.stack([outcomes, shifts], axis=1)

    def _rank(self, users: Users, chosen: Integers, shifts: Integers) -> tuple[Integers, Floats]:
        """The chosen users' outcomes from the best aligned on, and their distances."""
        scores, distances = np.empty((len(chosen), COLUMNS), dtype=np.float32), np.empty(len(chosen))
        for block in self.frame.blocks(users, chosen):
            own = shifts[block.members]
            if len(users) == 1:  # a device needs only its own rows of the table
                entries = np.bincount(block.items[0], block.entries[0] / block.totals[0], self.categories)
                rows = table_rows((own[0] + np.arange(self.categories)) % self.shifts)
                scores[0] = (entries - self.frame.origin) @ rows
            else:
                sums = directions(self.shifts, self.categories).sparse_scores(block.items, block.entries, own)
                scores[block.members] = sums / block.totals[:, None].astype(np.float32)
            distances[block.members] = block.distances
        if len(users) > 1 and len(chosen):
            scores -= _origin_scores(self.shifts, self.frame.origin.tobytes()).take(shifts, axis=0)
        return _ranked(scores), distances

    def tally(self, reports: Integers) -> Tally:
        if len(reports) == 0:
            return Tally(0, np.zeros(self.categories, dtype=np.int64))
        outcomes, shifts = reports.T
        pool = directions(self.shifts, self.categories)
        return Tally(len(reports), pool.total(shifts, outcomes >> 1, outcomes & 1))

    def read(self, tally: Tally) -> Floats:
        step = self.radius / _gain(self.budget, self.favoured) / UNIT
        return self.frame.centre + self.frame.scales * step * (tally.counts / tally.reports)

    def variance(self, shares: Floats, reports: float) -> Floats:
        noise = (1 + self.frame.variation / 2) / _gain(self.budget, self.favoured) ** 2 / reports
        uneven_pool = 0.2 / (COLUMNS * self.shifts)
        return (self.radius * self.frame.scales) ** 2 * (noise + uneven_pool)

    def probabilities(self, user: Users) -> dict[tuple[int, ...], float]:
        sided = float(self.tilt.chance) * min(1.0, self.frame.distances(user)[0] / self.radius)
        law: dict[tuple[int, ...], float] = {}
        for shift in range(self.shifts):
            best = self._rank(user, np.array([0]), np.array([shift]))[0][0, : self.favoured]
            for outcome in range(2 * COLUMNS):
                chance = (1 - sided) / (2 * COLUMNS) + sided * (outcome in best) / self.favoured
                law[outcome, shift] = chance / self.shifts
        return law

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        skewed = Frame.around(np.array([0.5, 0.3, 0.15, 0.05]), np.zeros(4))
        return [cls(4, 1.0, skewed, 0.6, 10, 4), cls(3, 4.0, Frame.uniform(3), 0.05, 2, 3)]


def _ranked(scores: NDArray[np.floating]) -> Integers:
    """For each row, the 16 outcomes that score above 0, best first. Outcome 2c + 1 is column c negated."""
    # A non-negative float sorts as its bits do, so the outcome can ride in the lowest five of them.
    bits = np.abs(scores).astype(np.float32).view(np.uint32) & ~np.uint32(2 * COLUMNS - 1)
    bits |= np.arange(0, 2 * COLUMNS, 2, dtype=np.uint32)
    bits |= scores < 0
    bits.sort(axis=1)
    return (bits & np.uint32(2 * COLUMNS - 1))[:, ::-1]


@lru_cache(maxsize=2)
def _origin_scores(shifts: int, origin: bytes) -> NDArray[np.float32]:
    """Keyed by value, since a runner may unpickle the round anew for each batch."""
    vector = np.frombuffer(origin)
    return directions(shifts, len(vector)).dense_scores(vector)


@cache
def _mean_of_best(favoured: int) -> float:
    """The expected mean of the `favoured` largest among 16 absolute values of standard normals."""
    step = 1 / 256
    heights = np.arange(step / 2, 8, step)
    above = 2 * normal.cdf(-heights)
    counted = np.zeros_like(heights)
    for count in range(1, COLUMNS + 1):
        chance = math.comb(COLUMNS, count) * above**count * (1 - above) ** (COLUMNS - count)
        counted += min(count, favoured) * chance
    return float(counted.sum() * step / favoured)


@lru_cache(maxsize=256)
def _gain(budget: float, favoured: int) -> float:
    """The expected reported direction of a user on the radius, as a multiple of their unit vector."""
    chance = Tilt(budget, Fraction(favoured, 2 * COLUMNS)).chance
    return max(float(chance) * _mean_of_best(favoured), 1e-100)


@lru_cache(maxsize=16)
def _best_favoured(budget: float) -> int:
    return max(range(1, COLUMNS + 1), key=lambda favoured: _gain(budget, favoured))
