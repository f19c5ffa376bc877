"""A share of a total budget that is fixed before any release's number of users is known.

Each of R releases must be at least as private, at every ε, as one fixed mechanism: a Gaussian shift by μ
that fails outright with chance β. Such bounds compose whatever lies beneath them and however that was
chosen: R of them give a Gaussian shift by μ√R that fails with chance at most Rβ (Dong, Roth and Su,
arXiv 1905.02383, Theorem 3.2 and Corollary 3.3). Shuffled reports are nearly Gaussian, so little is lost
against knowing every release in advance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ldp.accounting.losses import CHANCE_ERROR, LOST_CHANCE
from ldp.accounting.pairs import Pair
from ldp.accounting.rounding import last_safe
from ldp.arrays import Floats
from ldp.errors import InputError

_FAILURE_SHARE = 0.1  # of the total δ
_CHECKS, _FIRST_CHECKS = 8192, 17
# The Gaussian curve is a difference of near-equal terms; from this shift on it is good to `_CURVE_ERROR`.
_LEAST_SHIFT = 1e-7
_CURVE_ERROR = 1e-4
# Spending less is always allowed, and e^ε must fit a float.
_LARGEST_TOTAL = 200.0
_LARGEST_SHIFT = 20.0


@dataclass(frozen=True)
class Envelope:
    shift: float
    failure: float

    @cached_property
    def _epsilons(self) -> Floats:
        return np.linspace(0, self.shift * (self.shift / 2 + 10), _CHECKS)

    @cached_property
    def _allowed(self) -> Floats:
        # Both curves fall, so holding δ at each point to the envelope at the next covers all ε between.
        following = np.append(gaussian_delta(self.shift, self._epsilons[1:]), 0)
        return self.failure + (1 - self.failure) * following * (1 - _CURVE_ERROR)

    def covers(self, pair: Pair) -> bool:
        """δ is convex in e^ε, so it is worked out only where its chords do not settle the matter."""
        gains, allowed = np.expm1(self._epsilons), self._allowed - pair.lost
        deltas = np.full(_CHECKS, np.nan)
        asked = np.linspace(0, _CHECKS - 1, _FIRST_CHECKS).astype(np.int64)
        while len(asked):
            deltas[asked] = pair.deltas(self._epsilons[asked]) * (1 + CHANCE_ERROR)
            if not np.all(deltas[asked] <= allowed[asked]):
                return False
            known = np.flatnonzero(~np.isnan(deltas))
            above = np.interp(gains, gains[known], deltas[known]) > allowed
            above[known] = False
            doubtful = np.logical_or.reduceat(above, known[:-1])
            asked = ((known[:-1] + known[1:]) // 2)[doubtful]
        return True


@lru_cache(maxsize=16)
def envelope_for(central_epsilon: float, delta: float, releases: int) -> Envelope:
    total = np.array([min(central_epsilon, _LARGEST_TOTAL)])

    def fits(shift: float) -> bool:
        curve = gaussian_delta(shift * math.sqrt(releases), total)[0]
        return bool(curve * (1 + _CURVE_ERROR) <= (1 - _FAILURE_SHARE) * delta)

    failure = _FAILURE_SHARE * delta / releases
    if failure < 20 * LOST_CHANCE or not fits(_LEAST_SHIFT):
        raise InputError(
            f"a central ε′ of {central_epsilon:g} with δ = {delta:g} is too little to share among "
            f"{releases:,} releases; give more, or fewer releases"
        )
    return Envelope(last_safe(fits, safe=_LEAST_SHIFT, limit=_LARGEST_SHIFT), failure)


def gaussian_delta(shift: float, epsilons: Floats) -> Floats:
    """The hockey-stick divergence of N(shift, 1) from N(0, 1)."""
    below = _normal_tail(epsilons / shift - shift / 2)
    return below - np.exp(epsilons) * _normal_tail(epsilons / shift + shift / 2)


def _normal_tail(points: Floats) -> Floats:
    return np.array([math.erfc(point / math.sqrt(2)) / 2 for point in points.tolist()])
