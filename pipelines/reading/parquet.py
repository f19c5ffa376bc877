"""Parquet files, split by row group."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as pq

from ldp.errors import InputError
from userldp.pipelines.reading.files import is_local, is_system_failure, open_file
from userldp.pipelines.reading.source_file import Rows, SourceFile
from userldp.transforms.records.figures import LogFigures

BATCH_ROWS = 1 << 20


def plan(file: SourceFile) -> Iterator[tuple[tuple[int, ...], int]]:
    """Runs of row groups, each of about one batch or one larger group, with their number of rows."""
    with _opened(file.path) as source:
        parquet = pq.ParquetFile(source)
        _column_names(file, parquet)
        groups: list[int] = []
        rows = 0
        for group in range(parquet.num_row_groups):
            size = parquet.metadata.row_group(group).num_rows
            if rows and rows + size > BATCH_ROWS:
                yield tuple(groups), rows
                groups, rows = [], 0
            groups.append(group)
            rows += size
        if rows:
            yield tuple(groups), rows


def read(file: SourceFile, row_groups: Sequence[int]) -> Iterator[Rows]:
    with _opened(file.path) as source:
        parquet = pq.ParquetFile(source)
        names = _column_names(file, parquet)
        parquet = pq.ParquetFile(
            source,
            metadata=parquet.metadata,
            # Items repeat, so only their dictionary needs matching.
            read_dictionary=[name for name in parquet.schema_arrow.names if name == names.get("item")],
            pre_buffer=not is_local(file.path),
            buffer_size=1 << 20,
            page_checksum_verification=True,
        )
        for batch in parquet.iter_batches(BATCH_ROWS, list(row_groups), list(names.values())):
            table = _flattened(pa.Table.from_batches([batch])).select(list(names.values()))
            table.validate(full=True)  # the reader itself checks neither UTF-8 nor dictionary indices
            yield table.rename_columns(list(names)), LogFigures()


def _column_names(file: SourceFile, parquet: pq.ParquetFile) -> dict[str, str]:
    schema = parquet.schema_arrow
    while any(pa.types.is_struct(kind) for kind in schema.types):
        schema = pa.schema([leaf for field in schema for leaf in field.flatten()])
    fields = {role: schema.field(place) for role, place in file.locate(schema.names).items()}
    for role, field in fields.items():
        if pa.types.is_nested(field.type):
            raise InputError(
                f"the column {field.name!r} of {file.path} holds {field.type}; "
                f"give one {role} a row, or name another column with `{role}_column`"
            )
    return {role: field.name for role, field in fields.items()}


def _flattened(table: pa.Table) -> pa.Table:
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table


@contextmanager
def _opened(path: str) -> Iterator[object]:
    try:
        with pa.OSFile(os.fsencode(path)) if is_local(path) else open_file(path) as source:
            yield source
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        if is_system_failure(error):
            raise
        detail = str(error).strip().partition("\n")[0][:100].partition(". ")[0]
        raise InputError(
            f"the Parquet file {path} is cut short or damaged ({detail}); copy it again"
        ) from error
