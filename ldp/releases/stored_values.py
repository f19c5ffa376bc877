"""The values of a stored release. A check on one raises TypeError."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np
import orjson

from ldp.arrays import Floats


def parse_json(text: str | bytes) -> Any:
    try:
        return orjson.loads(text)  # several times as fast
    except orjson.JSONDecodeError:
        return json.loads(text)  # which also takes a byte order mark, and a path that is not valid Unicode


def number(value: Any) -> float:
    """JSON has no infinity, so null stands for it."""
    return math.inf if value is None else float(typed(value, int | float))


def numbers(values: list[Any]) -> Floats:
    return np.array(values if set(map(type, values)) == {float} else list(map(number, values)))


def typed(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"{value!r} is of the wrong type")
    return value
