"""The forms that records take in a user's own pipeline, as Arrow batches with a column for each role."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa

from ldp.errors import InputError
from ldp.text import id_text, value_text
from userldp.transforms.records.arrow_text import one_array, refuse_unknown_extension

BATCH_ROWS = 2**20
Columns = Mapping[str, str]  # from each role, such as user, item or count, to the name of its column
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
        forms = records | "Form" >> beam.FlatMap(_by_form, self._columns).with_outputs("rows", main="batches")
        to_arrow = beam.Map(_rows_to_arrow, list(self._columns))
        from_rows = forms.rows | beam.BatchElements(2**12, 2**16) | "ToArrow" >> to_arrow
        return (forms.batches, from_rows) | "Merge" >> beam.Flatten()


def record_batches(table: pa.RecordBatch | pa.Table, columns: Columns) -> Iterator[pa.RecordBatch]:
    """Batches of bounded size whose columns are named by role."""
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


def _by_form(element: Any, columns: Columns) -> Iterator[Any]:
    if isinstance(element, pa.RecordBatch | pa.Table):
        yield from record_batches(element, columns)
    else:
        yield beam.pvalue.TaggedOutput("rows", _values(element, columns))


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


def _rows_to_arrow(rows: list[Sequence[Any]], roles: list[str]) -> pa.RecordBatch:
    columns = zip(roles, zip(*rows, strict=True), strict=True)
    return pa.record_batch({role: spelt_column(values, role) for role, values in columns})
