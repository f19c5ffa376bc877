"""`noise_by='curator'`: exact integer noise on the sum of the users' own histograms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NoReturn, Self

import numpy as np

from ldp.arrays import Integers
from ldp.errors import InputError
from ldp.estimate import Estimate
from ldp.mechanisms.central.integer_noise import discrete_laplace, laplace_variance
from ldp.mechanisms.central.trusted_noise import NoisyTally, TrustedNoise
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.round import Tally
from ldp.users import Users

# One user's whole weight. The sum of 10^10 users still fits 64 bits.
UNIT = 2**28
_NO_REPORTS = "`noise_by='curator'` makes no reports, since they would hold a user's raw records"


def fixed_point(users: Users) -> Integers:
    """Each entry's share of its user's records, in parts of `UNIT`, rounded down.

    A user's shares exceed 1 by a few roundings at most, which is far less than one part, so their parts
    never sum above `UNIT`.
    """
    counts = users.counts.astype(np.float64)
    totals = np.add.reduceat(counts, users.offsets[:-1])
    return (counts / totals[users.owners] * UNIT).astype(np.int64)


def noise_scale(central_epsilon: float) -> Fraction:
    return 2 * UNIT / Fraction(central_epsilon)


@dataclass(frozen=True)
class CuratorSum(TrustedNoise):
    """Replacing a user lowers the sums by at most `UNIT` in all, and raises them by at most as much.

    Noise of scale 2 `UNIT` / ε′ on each thus changes the chance of any outcome by at most the factor e^ε′
    (Dwork and Roth, 2014, Theorem 3.6, whose proof holds for integers too). There is no local guarantee: its
    local ε is infinite, which no plan can promise, and it makes no reports.
    """

    categories: int
    central_epsilon: float

    def __post_init__(self) -> None:
        self._check_epsilon()

    @property
    def local_epsilon(self) -> float:
        return math.inf

    def tally_users(self, users: Users, random: Random) -> Tally:
        sums = np.zeros(self.categories, dtype=np.int64)
        np.add.at(sums, users.items, fixed_point(users))
        return Tally(len(users), sums)

    def empty_tally(self) -> Tally:
        return Tally(0, np.zeros(self.categories, dtype=np.int64))

    def noise(self, random: Random) -> Integers:
        return discrete_laplace(noise_scale(self.central_epsilon), self.categories, random)

    def noise_error(self, users: int, draws: int = 1) -> float:
        spread = math.sqrt(draws * laplace_variance(float(noise_scale(self.central_epsilon))))
        return spread / UNIT / max(users, 1)

    def _estimate(self, tally: NoisyTally) -> Estimate:
        raw = tally.counts / UNIT / max(tally.reports, 1)
        error, rounding = np.full_like(raw, self.noise_error(tally.reports)), np.full_like(raw, 1 / UNIT)
        return Estimate.from_raw(raw, error, bias=rounding, parameters={"noise": "laplace"})

    @property
    def report_bounds(self) -> NoReturn:
        raise InputError(_NO_REPORTS)

    def privatize(self, users: Users, random: Random) -> NoReturn:
        raise InputError(_NO_REPORTS)

    def tally(self, reports: Integers) -> NoReturn:
        raise InputError(_NO_REPORTS)

    def probabilities(self, user: Users) -> NoReturn:
        raise InputError(_NO_REPORTS)

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        return []
