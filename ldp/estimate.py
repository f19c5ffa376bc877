"""What a protocol's last round decodes to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np

from ldp.arrays import Floats


@dataclass(frozen=True, eq=False)
class Estimate:
    """Arrays hold one value for each category. Everything here comes from private reports alone."""

    shares: Floats  # non-negative, with sum 1
    raw: Floats  # before the move onto the simplex, so it can be summed and averaged
    standard_error: Floats  # of `raw`
    bias: Floats  # an allowance for the size of the systematic error of `raw`
    expected_tv: float  # of `shares`
    parameters: Mapping[str, Any] = field(default_factory=dict)  # JSON values: what ran, and why
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_raw(
        cls,
        raw: Floats,
        standard_error: Floats,
        *,
        bias: Floats | None = None,
        parameters: Mapping[str, Any],
        warnings: tuple[str, ...] = (),
    ) -> Estimate:
        bias = np.zeros_like(raw) if bias is None else bias
        expected_tv = min(1.0, float(np.hypot(standard_error, bias).sum() / np.sqrt(2 * np.pi)))
        return cls(project_onto_simplex(raw), raw, standard_error, bias, expected_tv, parameters, warnings)

    def interval(self, confidence: float) -> tuple[Floats, Floats]:
        """The low and high ends for each category on its own."""
        reach = NormalDist().inv_cdf((1 + confidence) / 2) * self.standard_error + self.bias
        low, high = np.clip(self.raw - reach, 0, 1), np.clip(self.raw + reach, 0, 1)
        return np.minimum(low, self.shares), np.maximum(high, self.shares)


def project_onto_simplex(values: Floats) -> Floats:
    """The nearest distribution in Euclidean distance."""
    values = values - values.max()
    ordered = np.sort(values)[::-1]
    levels = (np.cumsum(ordered) - 1) / np.arange(1, len(values) + 1)
    return np.maximum(values - levels[np.flatnonzero(ordered > levels)[-1]], 0)
