"""Rounds whose central guarantee rests on noise that a shuffler or a curator adds to the whole tally."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

from ldp.accounting.checks import LARGEST_NOISE_EPSILON, LEAST_NOISE_EPSILON
from ldp.arrays import Integers
from ldp.errors import InputError
from ldp.estimate import Estimate
from ldp.mechanisms.field_checks import require
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.round import Round, Tally


@dataclass(frozen=True, eq=False)
class NoisyTally(Tally):
    """`reports` is the true number of users, and `counts` include so many separate draws of the noise."""

    draws: int = 1


class TrustedNoise(Round):
    """It decodes only a `NoisyTally`, so that no caller can publish exact counts by leaving a step out."""

    central_epsilon: float

    def _check_epsilon(self) -> None:
        epsilon = self.central_epsilon
        require(LEAST_NOISE_EPSILON <= epsilon <= LARGEST_NOISE_EPSILON, f"a central epsilon of {epsilon}")

    @abstractmethod
    def noise(self, random: Random) -> Integers:
        """What to add to each category's count. Whoever sees two draws for one tally learns twice as much."""

    @abstractmethod
    def noise_error(self, users: int, draws: int = 1) -> float:
        """The standard error that the noise adds to each share."""

    @abstractmethod
    def _estimate(self, tally: NoisyTally) -> Estimate: ...

    def decode(self, tally: Tally) -> Estimate:
        if not isinstance(tally, NoisyTally):
            raise InputError(
                "this tally lacks the noise that its guarantee rests on; pass it through add_noise"
            )
        return self._estimate(tally)


def add_noise(round: Round, tally: Tally, random: Random) -> Tally:
    """The tally of all users, with the shuffler's or the curator's noise if the round has any."""
    core = round.core
    if not isinstance(core, TrustedNoise):
        return tally
    return NoisyTally(tally.reports, tally.counts + core.noise(random))
