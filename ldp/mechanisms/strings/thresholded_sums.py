"""A curator's discovery: each string's sum of the users' own shares, with noise, if it passes a threshold."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ldp.arrays import Integers
from ldp.mechanisms.central.integer_noise import discrete_laplace
from ldp.mechanisms.randomness import Random


@dataclass(frozen=True)
class ThresholdedSums:
    """Laplace noise that is cut off at ±`reach`, so that a string with one holder can never be shown.

    Think of noise on the sum of every possible string. Sums of at most `unit`, one user's whole weight, stay
    at or below the threshold whatever it is, so theirs need not be drawn.

    Privacy: replacing a user moves the sums by at most 2 `unit` in all. An outcome that both logs can give
    is thus at most e^ε′ times as likely under either. A sum that moves by w gives one that the other log
    cannot if its noise is among the w most extreme values on one side. With r = e^(-1/scale) that has a
    chance of at most r^reach (r^-w - 1) / (2 - 2 r^reach). This is convex in w, so all strings together
    stay below twice its value at w = `unit`, which `reach` holds to `failure`. That is its δ.
    """

    central_epsilon: float
    failure: float
    unit: int

    @cached_property
    def scale(self) -> Fraction:
        return 2 * self.unit / Fraction(self.central_epsilon)

    @cached_property
    def reach(self) -> int:
        scales = math.log1p(math.expm1(self.central_epsilon / 2) / self.failure)
        return math.ceil(float(self.scale) * scales * (1 + 1e-9))  # far above any rounding

    @property
    def threshold(self) -> int:
        return self.unit + self.reach

    def shown(self, sums: Integers, random: Random) -> tuple[Integers, Integers]:
        """Which of these strings may be shown, and their noisy sums."""
        shared = np.flatnonzero(sums > self.unit)
        noisy = sums[shared] + self._noise(len(shared), random)
        return shared[noisy > self.threshold], noisy[noisy > self.threshold]

    def _noise(self, count: int, random: Random) -> Integers:
        noise = discrete_laplace(self.scale, count, random)
        if (beyond := np.abs(noise) > self.reach).any():
            noise[beyond] = self._noise(int(beyond.sum()), random)
        return noise
