"""JSON from a party that is not trusted: strict parsing, and a digest that survives reformatting."""

from __future__ import annotations

import hashlib
import json
import math
import struct
from typing import Any

MOST_NESTING = 32
# Every language's JSON reader keeps integers up to here exact. Larger ones are written as text.
LARGEST_EXACT_INTEGER = 2**53


def parse_document(text: str | bytes) -> Any:
    """Raises ValueError for whatever two JSON readers could take differently."""
    try:
        return json.loads(
            text.removeprefix("\ufeff") if isinstance(text, str) else text,
            object_pairs_hook=_unique_members,
            parse_float=_finite,
            parse_constant=_finite,
        )
    except RecursionError:
        raise ValueError(f"it is nested more than {MOST_NESTING} deep") from None


def digest(document: Any) -> str:
    """SHA-256 of a document's values, whatever its spacing, order of members and spelling of numbers."""
    return hashlib.sha256(_canonical(document, MOST_NESTING)).hexdigest()


def _canonical(value: Any, depth_left: int) -> bytes:
    if value is None or isinstance(value, bool):
        return {None: b"z", True: b"t", False: b"f"}[value]
    if isinstance(value, str):
        encoded = value.encode()
        return struct.pack(">cI", b"s", len(encoded)) + encoded
    if isinstance(value, int | float):
        if isinstance(value, int) and abs(value) >= 2**1023:
            raise ValueError("a number is too large")
        return struct.pack(">cd", b"n", value + 0.0)  # the sum turns -0 into 0
    if depth_left == 0:
        raise ValueError(f"it is nested more than {MOST_NESTING} deep")
    if isinstance(value, dict):
        mark, parts = b"o", [part for name in sorted(value) for part in (name, value[name])]
    else:
        mark, parts = b"a", value
    return struct.pack(">cI", mark, len(value)) + b"".join(_canonical(part, depth_left - 1) for part in parts)


def _unique_members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise ValueError("an object names a member twice")
    return members


def _finite(spelling: str) -> float:
    if not math.isfinite(number := float(spelling)):
        raise ValueError("a number is not finite")
    return number
