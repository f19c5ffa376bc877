"""Delta tables, at the version that is current when the job is planned."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import pyarrow as pa

from ldp.errors import InputError
from userldp.pipelines.reading.binary_formats.columnar import (
    checked_names,
    read_columns,
    refusing_damage,
    rows_of,
)
from userldp.pipelines.reading.source_file import FilePlan, Rows, SourceFile


def plan(file: SourceFile) -> FilePlan:
    with _table(file.path) as table:
        names = checked_names(file, pa.schema(table.schema().to_arrow()))
        return FilePlan([(max(table.count(), 1), partial(read, version=table.version()))], names)


def read(file: SourceFile, version: int) -> Iterator[Rows]:
    """The library's own scan applies deletion vectors and renamed columns; its Parquet files show neither."""
    with _table(file.path, version) as table:
        schema = pa.schema(table.schema().to_arrow())
        scan = table.scan(columns=[schema.names[place] for place in read_columns(file, schema)])
        yield from rows_of(file, pa.RecordBatchReader.from_stream(scan), schema)


@contextmanager
def _table(path: str, version: int | None = None) -> Iterator[Any]:
    try:
        from deltalake import DeltaTable
        from deltalake.exceptions import DeltaError
    except ImportError:
        raise InputError(
            f"{path} is a Delta table, which needs its library; run pip install 'userldp[delta]' to read it"
        ) from None
    with refusing_damage("Delta table", path, DeltaError):
        yield DeltaTable(path, version=version)
