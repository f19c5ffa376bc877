"""A pandas, polars or Arrow table in memory, as a log."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa

from ldp.errors import InputError
from ldp.text import id_text, value_text
from userldp.pipelines.reading.log import Log, Split, column_roles
from userldp.pipelines.reading.source_file import Rows, SourceFile
from userldp.transforms.batching.parcels import Parcel, wrap
from userldp.transforms.group import BATCH_ROWS, require_columns
from userldp.transforms.records.arrow_text import one_array
from userldp.transforms.records.figures import LogFigures


@dataclass(frozen=True)
class _FrameLog(Log):
    parts: tuple[Split, ...] = ()

    def splits(self) -> list[Split]:
        return list(self.parts)


def frame_log(records: Any, like: Log, spill: str | None) -> Log:
    """The frame, read by the rules of `like`. Its rows wait in the folder `spill`, outside the graph."""
    columns = column_roles(like.user_column, like.item_column, like.time_column)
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
    """The named columns, each under its role."""
    if not hasattr(records, "__arrow_c_stream__"):
        raise InputError(
            f"the records are a {type(records).__name__}; give a path, a pyarrow Table or a DataFrame"
        )
    names = records.column_names if hasattr(records, "column_names") else records.columns
    require_columns(list(names), *columns.values())
    return pa.table(
        {
            role: _column(records[name], id_text if role == "user" else value_text)
            for role, name in columns.items()
        }
    )


def _open(parcel: Parcel, file: SourceFile) -> Iterator[Rows]:
    yield pa.table(parcel.open()), LogFigures()


def _column(values: Any, spell: Callable[[Any], str | None]) -> pa.Array | pa.ChunkedArray:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if hasattr(values, "to_arrow"):
        return values.to_arrow()
    try:
        return pa.array(values, pa.string() if values.dtype == object else None, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        # A pandas column can mix types. Arrow would refuse it, or round large whole numbers to floats.
        spelt = [
            None if missing else spell(value) for value, missing in zip(values, values.isna(), strict=True)
        ]
        return pa.array(spelt, pa.string())
