"""Parquet files, split by row group."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ldp.errors import InputError
from userldp.pipelines.reading.binary_formats.columnar import checked_names, refusing_damage, rows_of
from userldp.pipelines.reading.files import is_local, is_packed, open_anywhere
from userldp.pipelines.reading.nested import stored_paths
from userldp.pipelines.reading.source_file import BATCH_ROWS, FilePlan, Reader, Rows, SourceFile

_NESTED_BATCH_ROWS = 1 << 16  # a row with lists can be a thousand times as large as an id and an item


def plan(file: SourceFile) -> FilePlan:
    """Runs of row groups, each of about one batch or one larger group."""
    with _opened(file.path) as source:
        parquet = pq.ParquetFile(source)
        names = checked_names(file, parquet.schema_arrow)
        sizes = [parquet.metadata.row_group(group).num_rows for group in range(parquet.num_row_groups)]
    most = sum(sizes) if is_packed(file.path) else BATCH_ROWS  # each part would unpack the whole file
    parts: list[tuple[int, Reader]] = []
    start = first_row = rows = 0
    for group, size in enumerate([*sizes, None]):
        if rows and (size is None or rows + size > most):
            parts.append((rows, partial(read, row_groups=range(start, group), first_row=first_row)))
            start, first_row, rows = group, first_row + rows, 0
        rows += size or 0
    return FilePlan(parts, names)


def read(file: SourceFile, row_groups: range, first_row: int) -> Iterator[Rows]:
    with _opened(file.path) as source:
        parquet = pq.ParquetFile(source)
        schema = parquet.schema_arrow
        paths = stored_paths(schema, file.columns.values())
        listed = [path for role, path in file.columns.items() if role.partition(":")[0] in ("item", "by")]
        items = stored_paths(schema, listed)
        parquet = pq.ParquetFile(
            source,
            metadata=parquet.metadata,
            # Items and slices repeat, so only their dictionary needs matching.
            read_dictionary=[
                name for name in items if _allows_dictionary(parquet.metadata, name, row_groups)
            ],
            pre_buffer=not is_local(file.path),
            buffer_size=1 << 20,
            page_checksum_verification=True,
        )
        nested = any(pa.types.is_nested(field.type) for field in schema if field.name in paths)
        batches = parquet.iter_batches(_NESTED_BATCH_ROWS if nested else BATCH_ROWS, list(row_groups), paths)
        yield from rows_of(file, batches, schema, first_row)


def _allows_dictionary(metadata: pq.FileMetaData, name: str, row_groups: range) -> bool:
    """Arrow cannot build a dictionary from text in the delta encodings."""
    places = [place for place in range(metadata.num_columns) if metadata.schema.column(place).path == name]
    chunks = (metadata.row_group(group).column(place) for group in row_groups for place in places)
    return bool(places) and not any(
        encoding.startswith("DELTA") for chunk in chunks for encoding in chunk.encodings
    )


@contextmanager
def _opened(path: str) -> Iterator[Any]:
    with refusing_damage("Parquet file", path), open_anywhere(path) as source:
        if source.read(4) == b"PARE":
            raise InputError(f"the Parquet file {path} is encrypted; export the log without encryption")
        yield source
