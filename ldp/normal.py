"""The standard normal distribution on arrays, without the start-up time of scipy.special."""

import math

import numpy as np

from ldp.arrays import Floats

_STEPS_PER_UNIT, _EDGE = 256, 8
_POINTS = np.linspace(-_EDGE, _EDGE, 2 * _EDGE * _STEPS_PER_UNIT + 1)
_BELOW = np.array([math.erfc(-point / math.sqrt(2)) / 2 for point in _POINTS])
_RISE = np.append(np.diff(_BELOW), 0.0)


def cdf(values: Floats) -> Floats:
    """To within 1e-6."""
    places = (np.clip(values, -_EDGE, _EDGE) + _EDGE) * _STEPS_PER_UNIT
    steps = places.astype(np.intp)
    return _BELOW[steps] + _RISE[steps] * (places - steps)


def quantile(chances: Floats) -> Floats:
    return np.interp(chances, _BELOW, _POINTS)
