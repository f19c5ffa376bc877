"""One JSON record at a time: the careful path, which takes any mix of types and spellings of keys."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, islice

import pyarrow as pa

from ldp.errors import InputError
from ldp.text import EXACT_IN_DOUBLE, value_text
from userldp.pipelines.reading.decoding import UNDECODABLE
from userldp.pipelines.reading.source_file import Rows, SourceFile, matching_names, name_key
from userldp.transforms.records.figures import LogFigures

# A record, or the reason why it is none, with the line on which it starts.
Parsed = tuple[int, Mapping[str, object] | InputError]

RECORDS_SEARCHED = 100_000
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
        raise InputError(f"not valid JSON{encoding_hint(text)}") from None


def encoding_hint(text: str) -> str:
    """In Shift JIS and its kin, half a letter can look like a backslash."""
    return " or in need of `encoding`" if UNDECODABLE in text else ""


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


def find_columns(file: SourceFile, records: Iterable[Parsed]) -> dict[str, str]:
    """The columns that the records hold. Early records may lack a key, so many are searched."""
    names: dict[str, None] = {}
    first_problem = None
    for line, record in islice(records, RECORDS_SEARCHED):
        if isinstance(record, InputError):
            first_problem = first_problem or f"line {line:,} of {file.path} is {record}"
            continue
        known = len(names)
        names.update(dict.fromkeys(key_names(record)))
        if len(names) > known and not file.missing(list(names)):
            break
        if any(isinstance(value, list) and value and isinstance(value[0], dict) for value in record.values()):
            first_problem = first_problem or f"{file.path} wraps its records in an object"
    if first_problem and len(file.missing(list(names))) == len(file.columns):
        raise InputError(
            f"{first_problem}; give JSON Lines or an array of objects with {file.columns['user']!r}"
        )
    if names and file.missing(list(names)):
        file.locate(list(names))
    return {role: name for role, name in file.columns.items() if matching_names(names, name)}


def tabulate(file: SourceFile, records: Iterable[Parsed]) -> Rows:
    rows, bad, figures = [], 0, LogFigures()
    names = list(file.columns.values())
    for line, record in records:
        try:
            if isinstance(record, InputError):
                raise record
            rows.append(cells(record, names))
        except InputError as problem:
            figures = figures if bad else file.unparsable(0, line, str(problem))
            bad += 1
    return pa.table(text_batch(rows, file.columns)), figures + LogFigures(unparsable=bad)


def text_batch(rows: Sequence[Sequence[str | None]], roles: Iterable[str]) -> pa.RecordBatch:
    return pa.record_batch(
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
