"""Intervals for a noisy part of a noisy whole, such as an item's share within a slice."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ldp.arrays import Floats

# A whole can be divided by once it stands this many standard errors above zero.
_CLEAR_OF_ZERO = 3.0


@dataclass(frozen=True, eq=False)
class Sum:
    """Estimated shares of the population. The arrays broadcast against each other."""

    value: Floats
    variance: Floats
    too_low_by: Floats  # at most, apart from noise
    too_high_by: Floats

    def __getitem__(self, index: object) -> Sum:
        arrays = np.broadcast_arrays(self.value, self.variance, self.too_low_by, self.too_high_by)
        return Sum(*(array[index] for array in arrays))  # type: ignore[call-overload]

    def interval(self, deviations: float) -> tuple[Floats, Floats]:
        value, reach = np.clip(self.value, 0, 1), deviations * np.sqrt(self.variance)
        return np.maximum(value - reach - self.too_high_by, 0), np.minimum(value + reach + self.too_low_by, 1)

    def is_measurable(self, deviations: float) -> bool:
        least = max(deviations, _CLEAR_OF_ZERO) * np.sqrt(self.variance)
        return bool(np.all(self.value - self.too_high_by > least))


@dataclass(frozen=True, eq=False)
class Ratio:
    """Values from 0 to 1. Only `part` may be read unless the whole `is_measurable`."""

    part: Sum
    whole: Sum
    covariance: Floats

    def __getitem__(self, index: int) -> Ratio:
        return Ratio(self.part[index], self.whole[index], self.covariance[index])

    @property
    def raw(self) -> Floats:
        return self.part.value / self.whole.value

    @property
    def standard_error(self) -> Floats:
        # Fieller's factor: the error opens up as the whole sinks into the noise.
        divisor = self.whole.value**2 - 4 * self.whole.variance
        return np.sqrt(self._variance_at(np.clip(self.raw, 0, 1)) / divisor)

    @property
    def bias(self) -> Floats:
        part, whole = (np.maximum(own.too_low_by, own.too_high_by) for own in (self.part, self.whole))
        return (part + np.clip(self.raw, 0, 1) * whole) / self.whole.value

    def interval(self, deviations: float) -> tuple[Floats, Floats]:
        """Fieller's: the ratios r for which part − r·whole is within `deviations` standard errors of 0."""
        part, whole = self.part, self.whole
        low = self._end(part.value - part.too_high_by, whole.value + whole.too_low_by, -deviations)
        high = self._end(part.value + part.too_low_by, whole.value - whole.too_high_by, deviations)
        return low, high

    def _variance_at(self, ratio: Floats) -> Floats:
        """Of part − ratio·whole."""
        return np.maximum(
            self.part.variance - 2 * ratio * self.covariance + ratio**2 * self.whole.variance, 0
        )

    def _end(self, part: Floats, whole: Floats, deviations: float) -> Floats:
        # Starting from within 0 to 1 keeps the interval of a wild estimate from shrinking to a point.
        ratio, square = np.clip(part / whole, 0, 1), deviations**2
        leading = whole**2 - square * self.whole.variance
        lean = square * (ratio * self.whole.variance - self.covariance)
        root = np.sqrt(lean**2 + leading * square * self._variance_at(ratio))
        return np.clip(ratio + (lean + np.sign(deviations) * root) / leading, 0, 1)
