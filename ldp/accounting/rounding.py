"""Arithmetic that errs on the safe side, and yields figures short enough to publish."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from functools import cache

DIGITS = 5
# No search goes below this, so a bound is never zero.
LEAST_EPSILON = 1e-9
# Any decimal of this many digits survives the trip through a float.
_FLOAT_DIGITS = 15


def round_up(number: float, digits: int = DIGITS) -> float:
    return float(Context(digits, ROUND_CEILING).plus(_as_written(number)))


def round_down(number: float, digits: int = DIGITS) -> float:
    return float(Context(digits, ROUND_FLOOR).plus(_as_written(number)))


def add_up(terms: Iterable[tuple[float, int]]) -> float:
    """The sum of each number times its count, in decimal, so that three times 0.1 fits a cap of 0.3."""
    wide, total = Context(60, ROUND_CEILING), Decimal(0)
    for number, count in terms:
        total = wide.fma(_as_written(number), count, total)
    return float(Context(_FLOAT_DIGITS, ROUND_CEILING).plus(total))


def divide_down(total: float, parts: int) -> float:
    return float(Context(DIGITS + 1, ROUND_FLOOR).divide(_as_written(total), parts))


def last_safe(is_safe: Callable[[float], bool], safe: float, limit: float, digits: int = DIGITS) -> float:
    """Bisect from a positive number known to be safe toward `limit`, over decimals of `digits` digits.

    The answer is `safe` itself or has passed `is_safe`, so it is safe even if that is not quite monotone.
    """
    if is_safe(limit):
        return limit
    while True:
        middle = float(f"{math.sqrt(safe) * math.sqrt(limit):.{digits - 1}e}")
        if not min(safe, limit) < middle < max(safe, limit):
            return safe
        if is_safe(middle):
            safe = middle
        else:
            limit = middle


def last_safe_near(
    is_safe: Callable[[float], bool], safe: float, limit: float, guess: float, digits: int
) -> float:
    """`last_safe` for a `limit` above `safe`, in a few steps if the answer is near `guess`."""
    probe = round_down(max(guess, safe), digits)
    stride = 10.0 ** (math.floor(math.log10(probe)) + 1 - digits)
    is_safe = cache(is_safe)
    while safe < probe < limit:
        if is_safe(probe):
            safe, probe = probe, probe + stride
        else:
            limit, probe = probe, probe - stride
        probe, stride = float(f"{probe:.{digits - 1}e}"), 2 * stride
    return last_safe(is_safe, safe, limit, digits)


def figure(number: float | None) -> str:
    """For people: short, and never below the number. None is a guarantee that is not given."""
    return "none" if number is None else f"{round_up(number):.{DIGITS}g}"


def _as_written(number: float) -> Decimal:
    return Decimal(repr(float(number)))
