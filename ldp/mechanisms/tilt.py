"""The one biased coin that every mechanism's privacy rests on."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

from ldp.arrays import Mask
from ldp.errors import InputError
from ldp.mechanisms.randomness import Random, Shape

# Spending less is always allowed, and e^ε must fit a float.
_LARGEST_EPSILON = 600.0
# Far above the rounding error of expm1 and log1p, and far below any effect on accuracy.
_MARGIN = 1e-12


@dataclass(frozen=True)
class Tilt:
    """Draws an outcome so that those a user favours are at most e^ε times as likely as the others.

    Every user favours the same share s of the outcomes. With chance t the outcome is uniform among the
    favoured, otherwise uniform among all. Its probability is thus proportional to 1 - t or to
    1 - t + t/s whoever the user is, and t = ws / (1 + ws) makes the ratio 1 + w, with w just below e^ε - 1.
    """

    budget: float
    favoured_share: Fraction

    def __post_init__(self) -> None:
        if not 0 < self.budget < math.inf:
            raise InputError(f"the local epsilon is {self.budget}; give a positive, finite number")
        if not 0 < self.favoured_share <= 1:
            raise InputError(f"a round favours the share {self.favoured_share} of its outcomes; make it anew")

    @property
    def _gain(self) -> float:
        return math.expm1(min(self.budget, _LARGEST_EPSILON)) * (1 - _MARGIN)

    @property
    def chance(self) -> Fraction:
        """Exactly how often the outcome is drawn among the favoured only."""
        gain, per = self._gain.as_integer_ratio()
        favoured, outcomes = self.favoured_share.as_integer_ratio()
        return Fraction(gain * favoured, per * outcomes + gain * favoured)

    @property
    def epsilon(self) -> float:
        """The logarithm of the largest ratio really sampled, rounded up. It stays below the budget."""
        return math.log1p(self._gain) * (1 + 4 * math.ulp(1.0))

    def draw(self, shape: Shape, random: Random) -> Mask:
        """Which outcomes to draw among the favoured only."""
        return random.bernoulli(self.chance, shape)
