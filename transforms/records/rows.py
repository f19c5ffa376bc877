"""The forms that records take in a user's own pipeline, as Arrow batches with a column for each role."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

import apache_beam as beam
import pyarrow as pa

from ldp.errors import InputError
from ldp.text import id_text, value_text
from userldp.transforms.records.arrow_text import one_array, refuse_unknown_extension

BATCH_ROWS = 2**20
Columns = Mapping[str, str]  # from each role, such as user, item or count, to the name of its column
# Of a log without counts: a batch in which a list of items was empty gives that row the count 0.
IMPLIED_COUNT = "(count)"
_ARROW = pa.RecordBatch, pa.Table
_FORMS = "give named rows, (user, item) pairs or Arrow batches"


def record_columns(user_column: str, parts: Columns, count_column: str | None = None) -> dict[str, str]:
    """`parts` are the columns that the question reads."""
    columns = {"user": user_column, **parts}
    return columns if count_column is None else {**columns, "count": count_column}


class RecordBatches(beam.PTransform):
    """Arrow batches and tables, named rows and plain tuples to batches whose columns are named by role.

    A plain tuple or list holds one value for each role, in the order of `columns`.
    """

    def __init__(self, columns: Columns) -> None:
        super().__init__()
        self._columns = dict(columns)

    def expand(self, records: beam.PCollection) -> beam.PCollection:
        # One path for every form: merging two would make a runner store all the batches in between.
        lists = records | beam.BatchElements(2**15, 2**15, element_size_fn=_row_count)
        return lists | "ToArrow" >> beam.FlatMap(_to_batches, self._columns)


def record_batches(table: pa.RecordBatch | pa.Table, columns: Columns) -> Iterator[pa.RecordBatch]:
    """Batches of bounded size whose columns are named by role."""
    if "count" not in columns and IMPLIED_COUNT in table.schema.names:
        columns = {**columns, "count": IMPLIED_COUNT}
    require_columns(table.schema.names, *columns.values())
    for name in columns.values():
        refuse_unknown_extension(table.schema.field(name))
    for start in range(0, len(table), BATCH_ROWS):
        rows = table.slice(start, BATCH_ROWS)
        yield pa.record_batch({role: one_array(rows[name]) for role, name in columns.items()})


def require_columns(present: list[str], *wanted: str) -> None:
    for name in wanted:
        if present.count(name) != 1:
            raise InputError(f"the records need one column {name!r} and have {present}; name the right one")


def spelt_column(values: Sequence[Any], role: str) -> pa.StringArray:
    """Python values as text, each by itself: Arrow would guess one type for all, and round to fit it."""
    texts = list(map(id_text if role == "user" else value_text, values))
    try:
        return pa.array(texts, pa.string())
    except UnicodeEncodeError:
        if role == "user":
            raise InputError(
                "an id is not valid Unicode; decode the ids again, or give their bytes"
            ) from None
        return pa.array([text and text.encode(errors="backslashreplace") for text in texts], pa.string())


def _row_count(element: Any) -> int:
    return max(len(element), 1) if isinstance(element, _ARROW) else 1


def _to_batches(elements: list[Any], columns: Columns) -> Iterator[pa.RecordBatch]:
    rows = []
    for element in elements:
        if isinstance(element, _ARROW):
            yield from record_batches(element, columns)
        else:
            rows.append(_values(element, columns))
    if rows:
        by_role = zip(columns, zip(*rows, strict=True), strict=True)
        yield pa.record_batch(
            {
                role: _times(values) if role == "time" else spelt_column(values, role)
                for role, values in by_role
            }
        )


def _times(values: Sequence[Any]) -> pa.Array:
    if not all(isinstance(value, datetime) for value in values):
        raise InputError("a record's time is no datetime; give every record one")
    return pa.array(values, pa.timestamp("us", "UTC"))


def _values(row: Any, columns: Columns) -> Sequence[Any]:
    named = _by_name(row)
    if named is None:
        if isinstance(row, tuple | list) and len(row) == len(columns):
            return row
        if isinstance(row, tuple | list):
            raise InputError(f"a record has {len(row)} values; give ({', '.join(columns)}), or named rows")
        raise InputError(f"a record is a {type(row).__name__}; {_FORMS}")
    for name in columns.values():
        if name not in named:
            raise InputError(
                f"a record has no field {name!r}, only {list(named)}; name the right one, or {_FORMS}"
            )
    return [named[name] for name in columns.values()]


def _by_name(row: Any) -> Mapping[str, Any] | None:
    if type(row) is tuple:
        return None
    if isinstance(row, Mapping):
        return row
    if hasattr(row, "_asdict"):  # a named tuple or a beam.Row
        return row._asdict()
    if dataclasses.is_dataclass(row):
        return {field.name: getattr(row, field.name) for field in dataclasses.fields(row)}
    return None
