"""A pandas, polars or Arrow table in memory, as a log."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa

from ldp.errors import InputError
from userldp.pipelines.reading.log import Log, Split
from userldp.pipelines.reading.source_file import Rows, SourceFile
from userldp.transforms.batching.parcels import Parcel, wrap
from userldp.transforms.records.arrow_text import one_array, refuse_unknown_extension
from userldp.transforms.records.figures import LogFigures
from userldp.transforms.records.rows import BATCH_ROWS, require_columns, spelt_column

_FRAMES = "give a path, a pyarrow Table or a DataFrame"


@dataclass(frozen=True)
class _FrameLog(Log):
    parts: tuple[Split, ...] = ()

    def splits(self) -> list[Split]:
        return list(self.parts)


def frame_log(records: Any, like: Log, spill: str | None) -> Log:
    """The frame, read by the rules of `like`. Its rows wait in the folder `spill`, outside the graph."""
    columns = like.roles
    table, parts = frame_table(records, columns), []
    if not len(table):
        raise InputError("the table is empty; give one with at least one row")
    for start in range(0, len(table), BATCH_ROWS):
        batch = pa.record_batch({role: one_array(table[role].slice(start, BATCH_ROWS)) for role in columns})
        parts.append(
            Split(SourceFile(like.path, columns), len(batch), partial(_open, wrap([batch], spill)[0]))
        )
    return _FrameLog(**vars(like), parts=tuple(parts))


def frame_table(records: Any, columns: Mapping[str, str]) -> pa.Table:
    """The named columns, each under its role, in Arrow types whose text is that of the frame's values.

    `records` is a pandas or polars frame, lazy or not, or anything that gives Arrow batches, such as a
    table, a reader or a dataset. Raises InputError for a missing column, or a type that has no such text.
    """
    names = list(dict.fromkeys(columns.values()))
    if _is_a(records, "pandas", "DataFrame"):
        levels = [name for name in records.index.names if name in names and name not in records.columns]
        require_columns([*records.columns, *levels], *names)
        frame = records[[name for name in names if name not in levels]].reset_index(levels)
        return pa.table({role: _pandas_column(frame[name], role) for role, name in columns.items()})
    if _is_a(records, "polars", "DataFrame") or _is_a(records, "polars", "LazyFrame"):
        require_columns(records.collect_schema().names(), *names)
        frame = records.select(map(sys.modules["polars"].selectors.by_name, names)).lazy().collect()
        return pa.table({role: _polars_column(frame[name], role) for role, name in columns.items()})
    table = _arrow_table(records, names)
    return pa.table({role: table[name] for role, name in columns.items()})


def _open(parcel: Parcel, file: SourceFile) -> Iterator[Rows]:
    yield pa.table(parcel.open()), LogFigures()


def _is_a(value: object, library: str, kind: str) -> bool:
    return library in sys.modules and isinstance(value, getattr(sys.modules[library], kind, ()))


def _arrow_table(records: Any, names: list[str]) -> pa.Table:
    if _is_a(records, "pyarrow.dataset", "Dataset"):
        require_columns(records.schema.names, *names)
        records = records.scanner(columns=names)
    if _is_a(records, "pyarrow.dataset", "Scanner"):
        records = records.to_reader()
    if isinstance(records, pa.Table | pa.RecordBatch):
        table = pa.table(records)
        records = pa.RecordBatchReader.from_batches(table.schema, table.to_batches())
    if not hasattr(records, "__arrow_c_stream__"):
        raise InputError(f"the records are a {type(records).__name__}; {_FRAMES}")
    try:
        reader = (
            records
            if isinstance(records, pa.RecordBatchReader)
            else pa.RecordBatchReader.from_stream(records)
        )
        require_columns(reader.schema.names, *names)
        schema = pa.schema(map(reader.schema.field, names))
        table = pa.Table.from_batches((batch.select(names) for batch in reader), schema)
    except pa.ArrowException as error:
        raise InputError(
            f"the {type(records).__name__} cannot be read as a table ({error}); {_FRAMES}"
        ) from None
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
