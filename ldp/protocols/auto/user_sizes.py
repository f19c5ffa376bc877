"""How large users are, in the sense that a mechanism clips, as far as a survey can tell.

For the projection a size is a user's distance from the centre. For the set mechanism it is the share that
a random record's item has among its user's records. Either way a limit r costs a size d the part
max(0, 1 - r/d) of its weight: its loss. A survey asks for a multiple of it, which stands out from the noise.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cache
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ldp.arrays import Floats, Integers, Mask
from ldp.mechanisms.field_checks import require
from ldp.mechanisms.round import Tally
from ldp.mechanisms.survey import Survey, yes_chance

SIZES = 2.0 ** (np.arange(-13 * 12, 24) / 12)  # twelve steps to each doubling
# The family that is fitted: a log-normal bulk of users, and perhaps a group apart from it.
_WIDTHS = np.array([0.04, 0.1, 0.2, 0.3, 0.45, 0.7, 1.1])  # standard deviations of the logarithm
_APART_SHARES = np.append([0.0, 0.85, 0.7], 0.5 ** np.arange(1, 11))
_PARTS = np.array([1 - _APART_SHARES, _APART_SHARES], dtype=np.float32)  # of the bulk and of the group
_SQUARE_TERMS = np.stack([_PARTS[0] ** 2, 2 * _PARTS[0] * _PARTS[1], _PARTS[1] ** 2], axis=1) / -2
_MIXING = _PARTS.copy()
_MIXING[:, 0] *= len(_APART_SHARES) - 1  # even odds that there is no group apart
_MOST_ERRORS = 1e5  # by which a rate may seem to miss, so that the squares fit a float32
_LEAST_LOG_WEIGHT = -25.0  # less adds nothing, and numbers too small for a float32 are slow
_NEAR_STEPS, _NEAR_WIDTH = 16, 2  # a group nearby is 2.5 times as large as the rest, and has the third width
_FAR_SIZES = 1.0, 2.5  # of a user with a single item, common or rare
# No real log follows the family exactly: a rate may be off by this part of it, counted up to this rate.
_MODEL_ERROR, _MOST_MODEL_RATE = 0.06, 0.3
# An offset is itself estimated, and crediting all of it would make the radius too small.
_TRUSTED_OFFSET = 0.85
# However much better the centre has become, it cuts a limit, and a distance, by at most these factors.
_MOST_LIMIT_CUT, _MOST_DISTANCE_CUT = 3, 2
# An optimistic reading lowers each rate by so many standard errors, and multiplies the offsets by this.
_LUCK_ERRORS, _OPTIMISTIC_OFFSET = 1.2, 1.4


def _none() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class SurveyAnswers:
    """The share of users who would say yes, measured at some limits."""

    kind: ClassVar[str] = "answers"  # its name in stored plans
    limits: Floats = field(default_factory=_none)
    rates: Floats = field(default_factory=_none)
    errors: Floats = field(default_factory=_none)
    # How much larger squared distances were when each was asked, because the centre was worse then.
    offsets: Floats = field(default_factory=_none)

    def __post_init__(self) -> None:
        columns = self.columns
        require(all(column.shape == (len(self.limits),) for column in columns), "misshapen answers")
        usable = np.isfinite(columns).all() and (np.minimum(self.limits, self.errors) > 0).all()
        require(bool(usable), "answers out of range")

    @classmethod
    def of(cls, survey: Survey, tally: Tally) -> SurveyAnswers:
        limits, question = np.unique(survey.limits, return_inverse=True)
        no, yes = (np.bincount(question, tally.counts[said::2]) for said in (0, 1))
        asked, gain = np.maximum(no + yes, 1), max(float(survey.tilt.chance), 1e-100)
        floor = (1 - gain) / 2
        # Agresti and Coull's added counts keep the error honest where nearly all say the same.
        padded = np.clip((yes + 2) / (asked + 4), floor, 1 - floor)
        errors = np.sqrt(padded * (1 - padded) / asked) / gain
        return cls(limits, (yes / asked - floor) / gain, errors, np.zeros_like(limits)).select(no + yes > 0)

    @property
    def columns(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.limits, self.rates, self.errors, self.offsets

    def __len__(self) -> int:
        return len(self.limits)

    def __add__(self, other: SurveyAnswers) -> SurveyAnswers:
        return SurveyAnswers(*map(np.append, self.columns, other.columns))

    def select(self, chosen: Mask | slice) -> SurveyAnswers:
        return SurveyAnswers(*(column[chosen] for column in self.columns))

    def recentred(self, gain: float) -> SurveyAnswers:
        """The same evidence, after a move of the centre that cut squared distances by `gain`."""
        return replace(self, offsets=self.offsets + gain * (_TRUSTED_OFFSET if gain > 0 else 1))

    @property
    def least_limit(self) -> float:
        """As a distance from the present centre, or 0 if nothing was asked."""
        squares = np.maximum(
            self.limits**2 - np.maximum(self.offsets, 0), self.limits**2 / _MOST_LIMIT_CUT**2
        )
        return float(np.sqrt(squares.min())) if len(self) else 0.0

    def most_loss(self, limit: float) -> float:
        """A bound with 97.5% confidence from the last answer at this limit. No loss exceeds its rate."""
        own = self.select(self.limits == limit)
        return float(np.clip(max(own.rates[-1], 0) + 2 * own.errors[-1], 0, 1)) if len(own) else 1.0

    def optimistic(self) -> SurveyAnswers:
        """What the answers would be, had luck and the centre's error both been against the users."""
        return replace(
            self, rates=self.rates - _LUCK_ERRORS * self.errors, offsets=self.offsets * _OPTIMISTIC_OFFSET
        )


@dataclass(frozen=True, eq=False)
class SizeDistribution:
    """The part `masses[i]` of the users' weight has the size `sizes[i]`."""

    sizes: Floats
    masses: Floats

    @classmethod
    def fit(cls, answers: SurveyAnswers) -> SizeDistribution:
        """The posterior mean over a family: a log-normal bulk, and perhaps a group apart, near or far."""
        bulks, groups, odds = _family()
        squares = SIZES[:, None] ** 2
        seen = np.sqrt(np.maximum(squares + answers.offsets, squares / _MOST_DISTANCE_CUT**2))
        errors = np.hypot(answers.errors, _MODEL_ERROR * np.clip(answers.rates, 0, _MOST_MODEL_RATE))
        errors = np.maximum(errors, np.maximum(np.abs(answers.rates), 1) / _MOST_ERRORS)
        gaps = (yes_chance(seen, answers.limits) - answers.rates) / errors
        # In standard errors. Axes: the question, where the group apart lies, the bulk.
        own = (bulks @ gaps.astype(np.float32)).T.copy()[:, None]
        apart = own[:, 0].take(groups, axis=1)
        # The share s apart misses by (1 - s)·own + s·apart, so three sums give its square for every s.
        sums = np.broadcast_arrays((own * own).sum(axis=0), (own * apart).sum(axis=0), (apart**2).sum(axis=0))
        fits = _SQUARE_TERMS @ np.reshape(sums, (3, -1))
        fits -= fits.max()
        weights = np.exp(np.maximum(fits, _LEAST_LOG_WEIGHT, out=fits), out=fits)
        in_bulk, in_group = (_MIXING @ weights).reshape(2, *groups.shape) * odds
        mixture = in_bulk.sum(axis=0) + np.bincount(groups.ravel(), in_group.ravel(), len(bulks))
        masses = ((mixture / mixture.sum()).astype(np.float32) @ bulks).astype(np.float64)
        return cls(SIZES, masses / masses.sum())

    def loss(self, limit: float) -> float:
        return float(self.losses(np.array(limit)))

    def losses(self, limits: Floats) -> Floats:
        limits = limits[..., None]
        return (1 - limits / np.maximum(self.sizes, limits)) @ self.masses

    def rates(self, limits: Floats) -> Floats:
        """What a survey would find."""
        return self.masses @ yes_chance(self.sizes[:, None], limits)

    def excess(self, limits: Floats) -> Floats:
        """The mean length that each limit clips off."""
        return np.maximum(self.sizes - limits[..., None], 0) @ self.masses

    def beyond(self, limits: Floats) -> Floats:
        return (self.sizes > limits[..., None]) @ self.masses

    def quantile(self, level: float) -> float:
        return float(
            self.sizes[min(int(np.searchsorted(np.cumsum(self.masses), level)), len(self.sizes) - 1)]
        )


@cache
def _family() -> tuple[NDArray[np.float32], Integers, Floats]:
    """Each bulk's masses on `SIZES`, the bulks that stand for a group near it or far away, and their odds."""
    logs = np.log(SIZES)
    medians = np.flatnonzero(_FAR_SIZES[-1] >= SIZES)
    exponents = -(((logs - logs[medians, None, None]) / _WIDTHS[:, None]) ** 2) / 2
    bulks = np.where(exponents > _LEAST_LOG_WEIGHT, np.exp(exponents), 0).reshape(-1, len(SIZES))
    bulks /= bulks.sum(axis=1, keepdims=True)
    nearby = np.minimum(medians + _NEAR_STEPS, medians[-1]) * len(_WIDTHS) + _NEAR_WIDTH
    far = (np.searchsorted(SIZES, _FAR_SIZES, side="right") - 1) * len(_WIDTHS)
    groups = np.repeat(np.stack(np.broadcast_arrays(nearby, *far)), len(_WIDTHS), axis=1)
    # Users are seldom very alike, and to think so wrongly is costly. Nor do most lie beyond 1.
    means = bulks @ SIZES
    odds = np.outer([len(_FAR_SIZES), *[1] * len(_FAR_SIZES)], np.minimum(np.sqrt(means), means**-4))
    return bulks.astype(np.float32), groups, odds
