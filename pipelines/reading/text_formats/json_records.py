"""JSON records one at a time: the careful path, which takes any mix of types and spellings of keys."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice

from ldp.errors import InputError
from userldp.pipelines.reading.column_names import first_step
from userldp.pipelines.reading.json_text import MAX_DEPTH, intact_members, parse_json
from userldp.pipelines.reading.record_rows import (
    NO_ELEMENT,
    Unreadable,
    find_values,
    record_rows,
    settled,
    text_table,
)
from userldp.pipelines.reading.roles import NotALogError, missing_column
from userldp.pipelines.reading.source_file import Rows, SourceFile
from userldp.pipelines.reading.text_formats.decoding import UNDECODABLE
from userldp.transforms.records.figures import LogFigures

RECORDS_SEARCHED = 100_000
_RECORDS_NAMED = 100
_MISSING = Unreadable("missing")


@dataclass(frozen=True)
class Broken:
    """Why some text is no record, as a phrase, and what can be read of it all the same."""

    reason: str
    members: Mapping[str, object] = field(default_factory=dict)


# With the line on which it starts.
Parsed = tuple[int, dict[str, object] | Broken]


def parse_record(text: str) -> dict[str, object] | Broken:
    try:
        return as_record(parse_json(text))
    except InputError as problem:
        return Broken(f"{problem}{encoding_hint(text)}", intact_members(text))


def as_record(value: object) -> dict[str, object] | Broken:
    return value if isinstance(value, dict) else Broken("not a JSON object")


def encoding_hint(text: str) -> str:
    """In Shift JIS and its kin, half a letter can look like a backslash."""
    return " or in need of `encoding`" if UNDECODABLE in text else ""


def survey(file: SourceFile, records: Iterable[Parsed]) -> tuple[list[str], list[str]]:
    """The keys of the first records, and the roles that none has. A key may be rare, so many are searched."""
    names: dict[str, None] = {}
    unseen, problem, from_folders = dict(file.columns), None, file.partitions()
    for count, (line, record) in enumerate(islice(records, RECORDS_SEARCHED)):
        if isinstance(record, Broken):
            problem = problem or f"line {line:,} of {file.path} is {record.reason}"
            continue
        if count < _RECORDS_NAMED or not names:
            names.update(dict.fromkeys(_key_names(record)))
        for row in find_values(record, file.columns):
            unseen = {
                role: path for role, path in unseen.items() if isinstance(row.get(role, _MISSING), Unreadable)
            }
        if len(unseen) < len(file.columns) and unseen.keys() <= from_folders.keys():
            break
    if len(unseen) == len(file.columns) and (names or problem):
        raise _without_roles(file, list(names), problem)
    return list(names), [role for role in unseen if role not in from_folders]


def _without_roles(file: SourceFile, names: list[str], problem: str | None) -> InputError:
    user = file.columns["user"]
    if not names:
        return NotALogError(f"{problem}; give JSON Lines or an array of objects with {user!r}")
    for outer, _, inner in (name.partition(".") for name in names):
        if first_step([inner], user):
            return NotALogError(
                f"{file.path} wraps its records in {outer!r}; start each column's name with that, "
                f"as in `user_column={f'{outer}.{inner}'!r}`"
            )
    return missing_column(file.path, "user", user, names)


def _key_names(record: Mapping[str, object], depth: int = 0) -> list[str]:
    """The record's keys, with those of inner objects spelt as in user.id."""
    names = []
    for key, value in record.items():
        value = value[0] if isinstance(value, list) and value else value
        inner = _key_names(value, depth + 1) if isinstance(value, dict) and depth < MAX_DEPTH else []
        names += [f"{key}.{name}" for name in inner] or [key]
    return names


def tabulate(file: SourceFile, records: Iterable[Parsed]) -> Rows:
    rows, bad, salvaged = [], [], 0
    for line, record in records:
        if isinstance(record, Broken):
            bad.append((line, record.reason))
            row = dict(zip(file.columns, record_rows(record.members, file.columns)[0], strict=False))
            if row["user"] is not None and row.get("time", "") is not None:
                rows.append(
                    [*(cell if role in ("user", "time") else None for role, cell in row.items()), None]
                )
                salvaged += 1
            continue
        for cells in record_rows(record, file.columns):
            if cells[-1] not in (None, NO_ELEMENT):
                cells[-1] = file.place(line, str(cells[-1]))
            rows.append(cells)
    table, figures = settled(text_table(rows, file.columns))
    return table, (file.unparsable(len(bad), salvaged, *bad[0]) if bad else LogFigures()) + figures
