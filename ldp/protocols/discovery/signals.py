"""How well a share stands out in a category's support: the number of reports that name it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ldp.mechanisms.hashed_set import HashedSet
from ldp.mechanisms.one_record import OneRecord


@dataclass(frozen=True)
class Signal:
    """A report supports a category of share f with the chance `noise` + `gain`·f."""

    noise: float
    gain: float

    @classmethod
    def of(cls, mechanism: OneRecord | HashedSet) -> Signal:
        if isinstance(mechanism, OneRecord):
            return cls(*mechanism.oracle.rates)
        return cls(1 / mechanism.buckets, mechanism.gain)

    def least_share(self, reports: float, clearness: float) -> float:
        """The share whose support lies this many standard deviations above that of noise.

        They are counted on the scale of square roots, which also holds where supports are a few reports.
        """
        step = clearness / 2 * math.sqrt((1 - self.noise) / max(reports, 1e-9))
        return ((math.sqrt(self.noise) + step) ** 2 - self.noise) / self.gain

    def weights(self, share: float) -> tuple[float, float]:
        """The log-likelihood ratio of this share to none: the first × support, less the second × reports."""
        chance = min(self.noise + self.gain * min(share, 1), 1 - 1e-9)
        noise = max(self.noise, 1e-12)
        silence = math.log1p(-noise) - math.log1p(-chance)
        return math.log(max(chance, noise) / noise) + silence, silence
