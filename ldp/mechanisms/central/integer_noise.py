"""Exact discrete Laplace noise, from uniform integers alone.

The method is that of Canonne, Kamath and Steinke (arXiv 2004.00010, Algorithms 1 and 2), over arrays. No
floating-point number takes part, so every outcome has exactly the chance that the privacy claim counts on.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from ldp.arrays import Integers, Mask
from ldp.mechanisms.randomness import Random

# A scale is rounded up to this many bits. More noise is the same noise plus some, so that costs no privacy.
_SCALE_BITS = 40
# Noise would outgrow 64 bits only at 8,000 times this scale, which has a chance of e^-8000.
_LARGEST_SCALE = 2**50


def discrete_laplace(scale: Fraction, count: int, random: Random) -> Integers:
    """Independent integers z, each with a chance proportional to exp(-|z| / scale)."""
    if not 2**-20 <= scale <= _LARGEST_SCALE:
        raise ValueError(f"no integer noise can be drawn at the scale {float(scale):g}")
    shift = max(0, _SCALE_BITS - math.ceil(scale).bit_length())
    numerator = math.ceil(scale * 2**shift)
    first, second = _geometric(numerator, 2 * count, random).reshape(2, count) >> shift
    return first - second


def laplace_variance(scale: float) -> float:
    return 2 * math.exp(-1 / scale) / math.expm1(-1 / scale) ** 2


def _geometric(scale: int, count: int, random: Random) -> Integers:
    """Integers x ≥ 0 with a chance proportional to exp(-x / scale), as a remainder and whole scales."""
    drawn, waiting = np.zeros(count, dtype=np.int64), np.arange(count)
    while len(waiting):
        drawn[waiting] = random.integers(scale, len(waiting))
        waiting = waiting[~_exponential_coins(drawn[waiting], scale, random)]
    growing = np.arange(count)
    while len(growing):
        growing = growing[_exponential_coins(np.ones(len(growing), dtype=np.int64), 1, random)]
        drawn[growing] += scale
    return drawn


def _exponential_coins(numerators: Integers, denominator: int, random: Random) -> Mask:
    """True with the chance exp(-x), for each fraction x from 0 to 1.

    Coins of chance x/1, x/2, ... all succeed up to the k-th with chance x^k / k!. So the first failure comes
    at an odd step with chance 1 - x + x²/2 - ..., which is exp(-x).
    """
    odd, going, step = np.zeros(len(numerators), dtype=np.bool_), np.arange(len(numerators)), 1
    while len(going):
        odd[going] = step % 2 == 1
        going = going[random.integers(denominator, len(going)) < numerators[going]]
        going = going[random.integers(step, len(going)) == 0]
        step += 1
    return odd
