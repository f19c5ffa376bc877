"""One JSON record at a time: the careful path, which takes any mix of types and spellings of keys."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate

import pyarrow as pa

from ldp.errors import InputError
from ldp.text import EXACT_IN_DOUBLE, value_text
from pipelines.reading.source_file import name_key

MAX_DEPTH = 100
TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"
DECODER = json.JSONDecoder(strict=False)  # a raw tab in a string does no harm

_NOT_A_BRACKET = re.compile(r'"(?:[^"\\]++|\\.?)*+"?|[^][{}"]++', re.DOTALL)


def parse_record(text: str) -> dict[str, object]:
    """Raises InputError with the reason, as a phrase."""
    if is_too_deep(text):
        raise InputError(TOO_DEEP)
    try:
        return as_record(DECODER.decode(text))
    except InputError:
        raise
    except ValueError:
        raise InputError("not valid JSON") from None


def as_record(value: object) -> dict[str, object]:
    if not isinstance(value, dict):
        raise InputError("not a JSON object")
    return value


def is_too_deep(text: str) -> bool:
    if len(text) <= MAX_DEPTH or text.count("{") + text.count("[") <= MAX_DEPTH:
        return False
    steps = (1 if bracket in "[{" else -1 for bracket in _NOT_A_BRACKET.sub("", text))
    return any(depth > MAX_DEPTH for depth in accumulate(steps))


def key_names(record: Mapping[str, object]) -> list[str]:
    """The record's keys, with those of inner objects spelt as in user.id."""
    names = []
    for key, value in record.items():
        names += [f"{key}.{inner}" for inner in key_names(value)] if isinstance(value, dict) else [key]
    return names


def look_up(record: Mapping[str, object], name: str) -> object:
    if name in record:
        return record[name]
    wanted = name_key(name)
    for key, value in record.items():
        if name_key(key) == wanted:
            return value
    outer, dot, inner = name.partition(".")
    nested = look_up(record, outer) if dot else None
    return look_up(nested, inner) if isinstance(nested, dict) else None


def cells(record: Mapping[str, object], names: Iterable[str]) -> list[str | None]:
    return [_cell(look_up(record, name), name) for name in names]


def text_table(rows: Sequence[Sequence[str | None]], roles: Iterable[str]) -> pa.Table:
    return pa.table(
        {role: pa.array([row[place] for row in rows], pa.string()) for place, role in enumerate(roles)}
    )


def _cell(value: object, name: str) -> str | None:
    if isinstance(value, str):
        if not value.isascii() and re.search("[\ud800-\udfff]", value):
            raise InputError(f"its {name!r} is not valid Unicode")
        return value
    if type(value) is int:
        return str(value)
    if isinstance(value, list | dict):
        raise InputError(f"its {name!r} is a list or an object")
    if isinstance(value, float) and abs(value) >= EXACT_IN_DOUBLE:
        return repr(value)  # still looks like a float, so that as an id it is refused
    return value_text(value)
