"""From one record of Python values to its rows: one for each element where the item is in a list.

This takes any mix of types and spellings of keys. `nested` gives the same answers for Arrow columns.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ldp.errors import InputError
from ldp.text import PADDING, id_text, value_text
from userldp.pipelines.reading.column_names import EACH_ELEMENT, first_step, name_key
from userldp.pipelines.reading.json_text import MAX_DEPTH, TOO_DEEP, parse_json
from userldp.pipelines.reading.roles import has_subject
from userldp.transforms.records.arrow_text import column_text, one_array
from userldp.transforms.records.figures import LogFigures

# A table whose columns are named by role ("user", "item", "time"), and what was skipped on the way.
Rows = tuple[pa.Table, LogFigures]

# A further column, which says where and why a cell of the row was left empty.
PROBLEM = "(problem)"
# In that column, this marks a row that only keeps its user: it gets the count 0.
NO_ELEMENT = "its list is empty"
# Text that is a list of items. "[0, 10]" and "[deleted]" may well be items themselves.
LIST_TEXT = r'^\s*\[\s*(?:"|\]\s*$)'

_LIST_TEXT = re.compile(LIST_TEXT)
_TYPED_VALUE = re.compile(r"(?:string|int|float|double|bool)value")
_MOST_REPEATED_LETTERS = 16 << 20


@dataclass(frozen=True)
class Unreadable:
    reason: str


def record_rows(record: object, paths: Mapping[str, str]) -> list[list[str | None]]:
    """Each row has the text of every role in order, and then the reason if one of them cannot be read.

    There is always a row, since a user without a readable item is still a user.
    Raises InputError only for an id that has lost digits.
    """
    if type(record) is dict and (plain := _plain_row(record, paths.values())):
        return [plain]
    found = find_values(record, paths)
    if len(found) > 1 and _letters(found) > _MOST_REPEATED_LETTERS:
        too_long = Unreadable("a list of more than 16 MiB, with its row's other cells")
        found = [found[0] | {role: too_long for role in paths if has_subject([role])}]
    return [_text_row(values, paths) for values in found]


def find_values(value: Any, paths: Mapping[str, str], depth: int = 0) -> list[dict[str, object]]:
    """For each row, the value of every role whose path exists."""
    if depth > MAX_DEPTH:
        return [dict.fromkeys(paths, Unreadable(TOO_DEEP))]
    if isinstance(value, str | bytes):
        value = _parsed(value, paths)
    if isinstance(value, list):
        if (entries := _as_entries(value, paths)) is not None:
            return _find_in_object(entries, paths, depth)
        if not has_subject(paths):
            return [dict.fromkeys(paths, Unreadable("a list") if value else None)]
        inner = paths_of_elements(paths)
        rows = [row for element in value for row in find_values(element, inner, depth + 1)]
        return rows or [{PROBLEM: NO_ELEMENT}]
    if isinstance(value, dict):
        return _find_in_object(value, paths, depth)
    broken = isinstance(value, Unreadable)
    return [{role: value for role, path in paths.items() if broken or path in ("", EACH_ELEMENT)}]


def paths_of_elements(paths: Mapping[str, str]) -> dict[str, str]:
    return {role: "" if path == EACH_ELEMENT else path for role, path in paths.items()}


def entry_fields(names: Collection[str], paths: Mapping[str, str]) -> tuple[str, str] | None:
    """The fields for key and value, if objects with these `names` are a map's entries, as in GA4's lists."""
    spelt = {name_key(name): name for name in names}
    value, keys = spelt.pop("value", "value"), list(spelt)
    asks_for_key = any(
        path not in ("", EACH_ELEMENT) and not first_step([*names, value], path) for path in paths.values()
    )
    return (spelt[keys[0]], value) if keys in (["key"], ["name"]) and asks_for_key else None


def typed_values(names: Iterable[str]) -> list[str]:
    """GA4 and OpenTelemetry wrap one value in an object with a field for each type it may have."""
    return [name for name in names if _TYPED_VALUE.fullmatch(name_key(name))]


def text_table(rows: Sequence[Sequence[str | None]], roles: Iterable[str]) -> pa.Table:
    names = [*roles, PROBLEM]
    return pa.table(
        {name: pa.array([row[place] for row in rows], pa.string()) for place, name in enumerate(names)}
    )


def settled(table: pa.Table, where: str = "{}") -> Rows:
    """Counts the problems. A row that has one is skipped only if it has no id."""
    if PROBLEM not in table.column_names:
        return table, LogFigures()
    problems, table = table[PROBLEM], table.drop_columns(PROBLEM)
    if problems.null_count == len(problems):
        return table, LogFigures()
    empty = pc.equal(problems, NO_ELEMENT).fill_null(False)
    if pc.any(empty).as_py():
        table = with_counts(table)
        table = table.drop_columns("count").append_column("count", pc.if_else(empty, "0", table["count"]))
    troubled = pc.and_not(problems.is_valid(), empty).to_numpy(zero_copy_only=False)
    lost = troubled & (
        "user" in table.column_names and table["user"].is_null().to_numpy(zero_copy_only=False)
    )

    def examples(chosen: Any) -> tuple[str, ...]:
        before, _, after = where.rpartition("{}")
        return tuple(before + problem + after for problem in problems.filter(chosen)[:1].to_pylist())

    return table.filter(~lost), LogFigures(
        unparsable=int(lost.sum()),
        unparsable_examples=examples(lost),
        unreadable=int((troubled & ~lost).sum()),
        unreadable_examples=examples(troubled & ~lost),
    )


def with_counts(table: pa.Table) -> pa.Table:
    """With a last column of counts as text, which are 1 where the log has none."""
    if "count" not in table.column_names:
        return table.append_column("count", pa.repeat("1", len(table)))
    return table.drop_columns("count").append_column("count", column_text(one_array(table["count"])))


def _plain_row(record: Mapping[str, object], names: Iterable[str]) -> list[str | None] | None:
    """The usual record needs no search."""
    row: list[str | None] = []
    for name in names:
        value = record.get(name)
        if type(value) is str and value.isascii() and "[" not in value:
            row.append(value)
        elif type(value) is int:
            row.append(str(value))
        else:
            return None
    return [*row, None]


def _parsed(text: str | bytes, paths: Mapping[str, str]) -> object:
    if not any(paths.values()):
        if not has_subject(paths) or isinstance(text, bytes) or not _LIST_TEXT.match(text):
            return text
        try:
            return parse_json(text)
        except InputError:
            return text
    text = (text.decode(errors="surrogateescape") if isinstance(text, bytes) else text).strip(PADDING)
    try:
        return None if text in ("", "NULL", "\\N") else parse_json(text)
    except InputError as problem:
        return Unreadable(f"in text that is {problem}")


def _as_entries(elements: list[Any], paths: Mapping[str, str]) -> dict[str, object] | None:
    first = elements[0] if elements else None
    if isinstance(first, tuple):  # as Arrow gives a map
        pairs = elements
    elif isinstance(first, dict) and (fields := entry_fields(first, paths)):
        pairs = [
            (entry.get(fields[0]), entry.get(fields[1])) for entry in elements if isinstance(entry, dict)
        ]
    else:
        return None
    return {str(key): value for key, value in pairs if key is not None}


def _find_in_object(
    fields: Mapping[str, Any], paths: Mapping[str, str], depth: int
) -> list[dict[str, object]]:
    shared: dict[str, object] = {}
    branches: dict[str, dict[str, str]] = {}
    for role, path in paths.items():
        if path in ("", EACH_ELEMENT):
            typed = [fields[name] for name in typed_values(fields)] or [Unreadable("an object")]
            shared[role] = next((value for value in typed if value is not None), None)
        elif step := first_step(fields, path):
            branches.setdefault(step[0], {})[role] = step[1]
    rows: list[dict[str, object]] = [{}]
    for name, inner in branches.items():
        found = find_values(fields[name], inner, depth + 1)
        if has_subject(inner):
            rows = found
        else:
            shared |= found[0]
    return [shared | row for row in rows]


def _letters(rows: list[dict[str, object]]) -> int:
    return sum(_length(value) for row in rows for value in row.values())


def _length(value: object) -> int:
    return (
        len(value) if isinstance(value, str | bytes) else value.bit_length() // 3 if type(value) is int else 0
    )


def _text_row(values: Mapping[str, object], roles: Iterable[str]) -> list[str | None]:
    row, problem = [], NO_ELEMENT if PROBLEM in values else None
    for role in roles:
        value = values.get(role)
        text = id_text(value) if role == "user" and isinstance(value, float) else _text(value)
        if isinstance(text, Unreadable):
            problem = problem or f"its {'id' if role == 'user' else role} is {text.reason}"
            text = None
        row.append(text)
    return [*row, problem]


def _text(value: object) -> str | Unreadable | None:
    if isinstance(value, str):
        return (
            value if value.isascii() or not re.search("[\ud800-\udfff]", value) else Unreadable("not Unicode")
        )
    if value is None or isinstance(value, Unreadable):
        return value
    try:
        return value_text(value)
    except InputError:
        return Unreadable("neither text nor a number")
