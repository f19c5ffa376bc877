"""Arrow's own files (Feather version 2) and streams. One worker reads each."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from userldp.pipelines.reading.binary_formats.columnar import (
    checked_names,
    read_columns,
    refusing_damage,
    rows_of,
)
from userldp.pipelines.reading.files import open_anywhere
from userldp.pipelines.reading.source_file import FilePlan, Rows, SourceFile

_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"


def plan(file: SourceFile) -> FilePlan:
    with _opened(file.path) as source:
        size = source.seek(0, os.SEEK_END)
        schema = _reader(source).schema
        names = checked_names(file, schema)
        reader = _reader(source, read_columns(file, schema))
        start = source.tell()
        first = next(filter(len, _batches(reader)), None)
        if first is None:
            return FilePlan((), names)
        batches = getattr(reader, "num_record_batches", None) or size // max(source.tell() - start, 1)
        return FilePlan([(len(first) * max(batches, 1), read)], names)


def read(file: SourceFile) -> Iterator[Rows]:
    with _opened(file.path) as source:
        schema = _reader(source).schema
        yield from rows_of(file, _batches(_reader(source, read_columns(file, schema))), schema)


def _reader(source: Any, places: list[int] | None = None) -> Any:
    options = pa.ipc.IpcReadOptions(included_fields=places)
    source.seek(0)
    if source.read(6) == b"ARROW1":
        return pa.ipc.open_file(source, options=options)
    source.seek(-len(_END_OF_STREAM), os.SEEK_END)
    if source.read() != _END_OF_STREAM:  # Arrow takes a stream that is cut between two batches for whole
        raise pa.ArrowInvalid("its end mark is missing")
    source.seek(0)
    return pa.ipc.open_stream(source, options=options)


def _batches(reader: Any) -> Iterator[pa.RecordBatch]:
    is_file = isinstance(reader, pa.ipc.RecordBatchFileReader)
    return map(reader.get_batch, range(reader.num_record_batches)) if is_file else iter(reader)


@contextmanager
def _opened(path: str) -> Iterator[Any]:
    with refusing_damage("Arrow file", path), open_anywhere(path) as source:
        if source.seek(0, os.SEEK_END) < 2 * len(_END_OF_STREAM):
            raise pa.ArrowInvalid("it has no schema")
        yield source
