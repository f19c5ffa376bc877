"""What the mechanisms that clip a user have in common."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from ldp.arrays import Floats
from ldp.estimate import Estimate
from ldp.mechanisms.round import Round, Tally
from ldp.mechanisms.tilt import Tilt

MOST_SHIFTS = 2**22


class ClippingRound(Round):
    """Unbiased for users within a limit. It runs inside a blend, whose survey measures the others."""

    @property
    @abstractmethod
    def tilt(self) -> Tilt: ...

    @property
    @abstractmethod
    def limit(self) -> float:
        """A size d beyond this keeps only the part limit / d of its weight."""

    @abstractmethod
    def read(self, tally: Tally) -> Floats:
        """The shares as they would be if nobody were clipped, from at least one report."""

    @abstractmethod
    def variance(self, shares: Floats, reports: float) -> Floats:
        """Of what `read` gives, for a population with these shares."""

    @property
    def local_epsilon(self) -> float:
        return self.tilt.epsilon

    def decode(self, tally: Tally) -> Estimate:
        """With no survey beside it, the bias could be anything."""
        counted = Tally(max(tally.reports, 1), tally.counts)
        raw = self.read(counted)
        error = np.sqrt(self.variance(np.clip(raw, 0, 1), counted.reports))
        shares = Estimate.from_raw(raw, error, parameters={}).shares
        warning = "nothing measured how far users were clipped, so no interval can be given"
        return Estimate(shares, raw, error, np.ones_like(raw), 1.0, {"limit": self.limit}, (warning,))


def power_of_two_from(least: float) -> int:
    return 1 << (int(np.ceil(least)) - 1).bit_length()
