"""What a protocol's last round decodes to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np

from ldp import normal
from ldp.arrays import Floats
from ldp.shrinkage import Posterior

_BIASES = np.linspace(0, 4, 257)  # in standard errors; beyond the last, only one tail counts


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
    # If users were clipped: the same figures from only those reports that were not, so noisier but unbiased.
    unclipped: Estimate | None = None

    @classmethod
    def from_raw(
        cls,
        raw: Floats,
        standard_error: Floats,
        *,
        bias: Floats | None = None,
        parameters: Mapping[str, Any],
        warnings: tuple[str, ...] = (),
        own_error: Floats | None = None,
    ) -> Estimate:
        """Shrinks `raw` into a distribution.

        `standard_error` takes the users for a sample of a larger population. `own_error`, where it is known,
        is the smaller error from the shares of these very users, which shrinkage and `expected_tv` aim at.
        """
        bias = np.zeros_like(raw) if bias is None else bias
        posterior = Posterior(raw, np.hypot(standard_error if own_error is None else own_error, bias))
        return cls(posterior.shares, raw, standard_error, bias, posterior.expected_tv, parameters, warnings)

    def interval(self, confidence: float) -> tuple[Floats, Floats]:
        """The low and high ends for each category on its own. They rest on `raw`, not on shrinkage."""
        reach = _reach(self.standard_error, self.bias, confidence)
        if self.parameters.get("noise") == "laplace":  # whose tails are longer than a normal error's
            reach = np.maximum(reach, self.bias - np.log1p(-confidence) * self.standard_error / np.sqrt(2))
        low, high = _lowest(self.raw, reach), 1 - _lowest(1 - self.raw, reach)
        return np.minimum(low, self.shares), np.maximum(high, self.shares)


def _reach(standard_error: Floats, bias: Floats, confidence: float) -> Floats:
    """The distance within which a normal error stays with this confidence, if its mean is `bias`."""
    error = np.maximum(standard_error, 1e-100)
    return bias + error * np.interp(bias / error, _BIASES, _reach_beyond_bias(confidence))


@lru_cache(maxsize=16)
def _reach_beyond_bias(confidence: float) -> Floats:
    """In standard errors, at each of `_BIASES`. It is convex, so a line between two points errs wide."""
    high = np.full(len(_BIASES), -NormalDist().inv_cdf((1 - confidence) / 2))
    low = -_BIASES
    for _ in range(18 if confidence < 1 - 1e-9 else 0):
        middle = (low + high) / 2
        missed = normal.cdf(-middle) + normal.cdf(-2 * _BIASES - middle)
        missed[0] = 1  # with no bias, the first value is exact
        low, high = np.where(missed > 1 - confidence, (middle, high), (low, middle))
    return high


def _lowest(raw: Floats, reach: Floats) -> Floats:
    """The low end. For an estimate beyond 1 it only nears 1, so that no interval shrinks to a point."""
    beyond = np.maximum(raw - 1, 0)
    return np.maximum(np.minimum(raw, 1) - reach * (reach / (reach + 2 * beyond)), 0)


def project_onto_simplex(values: Floats) -> Floats:
    """The nearest distribution in Euclidean distance."""
    values = values - values.max()
    ordered = np.sort(values)[::-1]
    levels = (np.cumsum(ordered) - 1) / np.arange(1, len(values) + 1)
    return np.maximum(values - levels[np.flatnonzero(ordered > levels)[-1]], 0)
