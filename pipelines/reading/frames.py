"""A pandas, polars or Arrow table in memory, as a log."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ldp.errors import InputError
from ldp.text import value_text
from userldp.pipelines.reading.column_names import EACH_ELEMENT, first_step, likely_count_column
from userldp.pipelines.reading.log import Log, Split
from userldp.pipelines.reading.nested import select_roles
from userldp.pipelines.reading.roles import has_subject
from userldp.pipelines.reading.source_file import Rows, SourceFile
from userldp.transforms.batching.parcels import Parcel, wrap
from userldp.transforms.records.arrow_text import one_array, refuse_unknown_extension
from userldp.transforms.records.figures import LogFigures
from userldp.transforms.records.rows import BATCH_ROWS, require_columns, spelt_column

_FRAMES = "give a path, a pyarrow Table or a DataFrame"
_OWN_WAYS = (
    ("pandas", "DataFrame"),
    ("polars", "DataFrame"),
    ("polars", "LazyFrame"),
    ("pyarrow.dataset", "Dataset"),
)
_NESTED = (list, tuple, set, frozenset, Mapping, np.ndarray)


@dataclass(frozen=True)
class _FrameLog(Log):
    parts: tuple[Split, ...] = ()

    def splits(self) -> list[Split]:
        return list(self.parts)


def frame_log(records: Any, like: Log, spill: str | None) -> Log:
    """The frame, read by the rules of `like`. Its rows wait in the folder `spill`, outside the graph."""
    (table, figures), parts = frame_rows(records, like.roles), []
    if not len(table) and not figures.unparsable:
        raise InputError("the table is empty; give one with at least one row")
    file, likely_count = SourceFile(like.path, like.roles), likely_count_column(_names(records), like.roles)
    for start in range(0, max(len(table), 1), BATCH_ROWS):
        batch = pa.record_batch(
            {role: one_array(table[role].slice(start, BATCH_ROWS)) for role in table.column_names}
        )
        reader = partial(_open, wrap([batch], spill)[0], LogFigures() if start else figures)
        parts.append(Split(file, len(batch), reader, likely_count))
    return _FrameLog(**vars(like), parts=tuple(parts))


def frame_rows(records: Any, columns: Mapping[str, str]) -> Rows:
    """One column for each role, in Arrow types whose text is that of the frame's values, and what was lost.

    `records` is a pandas or polars frame, lazy or not, or anything that gives Arrow batches, such as a
    table, a reader or a dataset. A role's column may be a path into lists, structs, maps or JSON text.
    Raises InputError for a missing column, or a type that has no such text.
    """
    if not any(_is_a(records, *kind) for kind in _OWN_WAYS):
        records = _reader(records)
    present, paths = _names(records), dict(columns)
    steps = {role: first_step(present, path) or (path, "") for role, path in columns.items()}
    names = list(dict.fromkeys(name for name, _ in steps.values()))
    require_columns(present, *names)
    if _is_a(records, "pandas", "DataFrame"):
        records = records.rename(columns=str)
        levels = [name for name in names if name not in records.columns]
        frame, convert = (
            records[[name for name in names if name not in levels]].reset_index(levels),
            _pandas_column,
        )
    elif _is_a(records, "polars", "DataFrame") or _is_a(records, "polars", "LazyFrame"):
        frame = records.select(map(sys.modules["polars"].selectors.by_name, names)).lazy().collect()
        convert = _polars_column
    else:
        return select_roles(_arrow_table(records, names), paths, "the table")
    stored = {}
    for role, (name, rest) in steps.items():
        if (rest or has_subject([role])) and (cells := _json_cells(frame[name])) is not None:
            stored[name], paths[role] = cells, columns[role] if rest else name + EACH_ELEMENT
        elif name not in stored:
            stored[name] = convert(frame[name], role)
    return select_roles(pa.table(stored), paths, "the table")


def _names(records: Any) -> list[str]:
    if _is_a(records, "pandas", "DataFrame"):
        levels = [name for name in records.index.names if name is not None and name not in records.columns]
        return list(map(str, [*records.columns, *levels]))
    if hasattr(records, "collect_schema"):
        return list(records.collect_schema().names())
    return list(getattr(getattr(records, "schema", None), "names", ()))


def _json_cells(values: Any) -> pa.StringArray | None:
    """Python's lists and dictionaries as JSON text, in which each cell keeps its own types."""
    if str(values.dtype).lower() != "object" or not any(
        issubclass(kind, _NESTED) for kind in set(map(type, values))
    ):
        return None
    return pa.array(map(_json_cell, values), pa.string())


def _json_cell(cell: object) -> str | None:
    def plain(value: Any) -> object:
        if isinstance(value, _NESTED):
            return dict(value) if isinstance(value, Mapping) else list(value)
        return None if type(value).__name__ in ("NAType", "NaTType") else value_text(value)

    try:
        return json.dumps(cell, default=plain, skipkeys=True)
    except (InputError, ValueError, RecursionError):
        return "{}"  # no path finds a value here, and the row's user still counts


def _open(parcel: Parcel, figures: LogFigures, file: SourceFile) -> Iterator[Rows]:
    yield pa.table(parcel.open()), figures


def _is_a(value: object, library: str, kind: str) -> bool:
    return library in sys.modules and isinstance(value, getattr(sys.modules[library], kind, ()))


def _reader(records: Any) -> pa.RecordBatchReader:
    if _is_a(records, "pyarrow.dataset", "Scanner"):
        return records.to_reader()
    if isinstance(records, pa.Table | pa.RecordBatch):
        return pa.table(records).to_reader()
    if not hasattr(records, "__arrow_c_stream__"):
        raise InputError(f"the records are a {type(records).__name__}; {_FRAMES}")
    with _as_table(records):
        return (
            records
            if isinstance(records, pa.RecordBatchReader)
            else pa.RecordBatchReader.from_stream(records)
        )


@contextmanager
def _as_table(records: Any) -> Iterator[None]:
    try:
        yield
    except pa.ArrowException as error:
        raise InputError(
            f"the {type(records).__name__} cannot be read as a table ({error}); {_FRAMES}"
        ) from None


def _arrow_table(records: Any, names: list[str]) -> pa.Table:
    reader = _reader(
        records.scanner(columns=names) if _is_a(records, "pyarrow.dataset", "Dataset") else records
    )
    with _as_table(records):
        schema = pa.schema(map(reader.schema.field, names))
        table = pa.Table.from_batches((batch.select(names) for batch in reader), schema)
    for field in schema:
        refuse_unknown_extension(field)
    return table


def _pandas_column(values: Any, role: str) -> pa.Array | pa.ChunkedArray:
    pandas = sys.modules["pandas"]
    if isinstance(values.dtype, pandas.CategoricalDtype):
        used = values.cat.remove_unused_categories().cat
        codes = used.codes.to_numpy()
        categories = one_array(_pandas_column(pandas.Series(used.categories), role))
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), categories)
    if isinstance(values.dtype, pandas.PeriodDtype | pandas.IntervalDtype):
        codes, distinct = values.factorize()
        return pa.array(map(str, distinct), pa.string()).take(pa.array(codes, mask=codes < 0))
    # Among Python objects Arrow would guess one type, and round large whole numbers to fit it.
    if values.dtype != object or pandas.api.types.infer_dtype(values) == "string":
        with suppress(pa.ArrowException, TypeError, ValueError):
            return pa.array(values, from_pandas=True)
    cells = [None if missing else value for value, missing in zip(values, values.isna(), strict=True)]
    return spelt_column(cells, role)


def _polars_column(values: Any, role: str) -> pa.Array | pa.ChunkedArray:
    polars = sys.modules["polars"]
    if values.dtype == polars.Object:  # Arrow would get the objects' addresses
        return spelt_column(values.to_list(), role)
    if values.dtype.is_integer() and "128" in str(values.dtype):
        values = values.cast(polars.String)
    return _arrow_table(values.to_frame("values"), ["values"])["values"]
