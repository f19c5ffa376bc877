"""Checks on the values of a stored release. Each raises TypeError."""

from __future__ import annotations

import math
from typing import Any


def number(value: Any) -> float:
    """JSON has no infinity, so null stands for it."""
    return math.inf if value is None else float(typed(value, int | float))


def typed(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"{value!r} is of the wrong type")
    return value
