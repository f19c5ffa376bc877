"""Refusals of privacy parameters that mean nothing. Each returns the value as a plain Python number."""

from __future__ import annotations

import math
from numbers import Integral, Real

from ldp.errors import InputError

# The allowance for rounding error in `losses` is worked out for this many.
MOST_USERS = 10**10
MOST_RELEASES = 10**7
# Between these, the integers that a shuffler or a curator draws fit 64 bits, and e^ε fits a float.
LEAST_NOISE_EPSILON, LARGEST_NOISE_EPSILON = 1e-6, 600.0
_MOST_POINTS = 2**32


def checked_epsilon(epsilon: object, flag: str) -> float:
    if isinstance(epsilon, bool) or not isinstance(epsilon, Real) or not 0 < float(epsilon) < math.inf:
        raise InputError(f"{flag} is {epsilon!r}; give a positive, finite number, such as 1")
    return float(epsilon)


def checked_delta(delta: object) -> float:
    if not isinstance(delta, Real) or not 0 < float(delta) < 1:
        raise InputError(f"`delta` is {delta!r}; give a number above 0 and below 1, such as 1e-6")
    return float(delta)


def checked_users(users: object) -> int:
    return _checked_count(users, "the number of users", MOST_USERS)


def checked_releases(releases: object) -> int:
    return _checked_count(releases, "the number of releases", MOST_RELEASES)


def checked_design(points: object, subset_size: object) -> tuple[int, int]:
    categories = _checked_count(points, "`categories`", _MOST_POINTS, least=2)
    return categories, _checked_count(subset_size, "`subset_size`", categories - 1)


def _checked_count(count: object, name: str, most: int, least: int = 1) -> int:
    if isinstance(count, bool) or not isinstance(count, Integral) or not least <= int(count) <= most:
        raise InputError(f"{name} is {count!r}; give a whole number from {least} to {most:,}")
    return int(count)
