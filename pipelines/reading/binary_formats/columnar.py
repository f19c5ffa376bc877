"""What the readers of Arrow batches have in common, whichever store the batches come from."""

from __future__ import annotations

import json
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldp.errors import InputError
from userldp.pipelines.reading.column_names import first_step
from userldp.pipelines.reading.files import is_system_failure
from userldp.pipelines.reading.nested import leaf_names
from userldp.pipelines.reading.source_file import BATCH_ROWS, Rows, SourceFile
from userldp.transforms.records.arrow_text import is_text, one_array

_BATCH_BYTES = 64 << 20
_MOST_TEXT_BYTES = 2**31  # that one of Arrow's arrays of text can hold


@contextmanager
def refusing_damage(kind: str, path: str, *others: type[BaseException]) -> Iterator[None]:
    """Turns what a library raises on a bad file into InputError. `others` are that library's own errors."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(
            f"a part of the {kind} {path} does not fit in memory, so it is damaged or too large; "
            "copy it again, or write it in smaller batches"
        ) from None
    except (pa.ArrowException, OSError, UnicodeDecodeError, zipfile.BadZipFile, *others) as error:
        if is_system_failure(error):
            raise
        detail = str(error).strip().partition("\n")[0][:100].partition(". ")[0]
        if re.search("(?i)[ed][ne]crypt", str(error).replace(path, "")):
            raise InputError(f"the {kind} {path} is encrypted; export the log without encryption") from error
        if isinstance(error, pa.ArrowNotImplementedError):
            raise InputError(
                f"the {kind} {path} uses what Arrow cannot read ({detail}); export it again"
            ) from error
        raise InputError(f"the {kind} {path} is cut short or damaged ({detail}); copy it again") from error


def checked_names(file: SourceFile, schema: pa.Schema) -> list[str]:
    """The schema's columns, once it is known to have a value for each role."""
    if file.missing(schema.names + [name for name, _, _ in _range_indexes(schema)]):
        file.locate(leaf_names(schema))
    empty = pa.table([pa.nulls(0, field.type) for field in schema], schema=schema)
    file.select(_with_indexes(empty, schema, 0, file))
    return leaf_names(schema)


def read_columns(file: SourceFile, schema: pa.Schema) -> list[int]:
    """The places of the columns that the roles' paths start with, or of one by which to count rows."""
    steps = filter(None, (first_step(schema.names, path) for path in file.columns.values()))
    return sorted({schema.names.index(name) for name, _ in steps}) or [0]


def rows_of(
    file: SourceFile, batches: Iterable[pa.RecordBatch], schema: pa.Schema, first_row: int = 0
) -> Iterator[Rows]:
    """`schema` is the whole file's, and `first_row` the place in it of the first batch's first row."""
    for table in _regrouped(batches):
        yield file.select(_with_indexes(table, schema, first_row, file))
        first_row += len(table)


def _regrouped(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Small batches joined, and large ones cut."""
    waiting: list[pa.RecordBatch] = []
    rows = size = 0
    for batch in batches:
        batch.validate()
        if any(_spelt_out_bytes(column.slice(0, BATCH_ROWS)) > _MOST_TEXT_BYTES for column in batch.columns):
            raise MemoryError
        batch.validate(full=True)  # the readers themselves check neither UTF-8 nor offsets and indices
        for start in range(0, len(batch), BATCH_ROWS):
            piece = batch.slice(start, BATCH_ROWS)
            if waiting and (rows + len(piece) > BATCH_ROWS or size > _BATCH_BYTES):
                yield pa.Table.from_batches(waiting)
                waiting, rows, size = [], 0, 0
            waiting.append(piece)
            rows, size = rows + len(piece), size + piece.get_total_buffer_size()
            if rows == BATCH_ROWS:
                yield pa.Table.from_batches(waiting)
                waiting, rows, size = [], 0, 0
    if waiting:
        yield pa.Table.from_batches(waiting)


def _spelt_out_bytes(column: pa.Array) -> int:
    """Dictionaries and views store a text once for many rows, so a small file can stand for terabytes."""
    if pa.types.is_string_view(column.type) or pa.types.is_binary_view(column.type):
        views = np.frombuffer(column.buffers()[1] or b"", np.int32, 4 * (column.offset + len(column)))
        return int(views[4 * column.offset :: 4].sum(dtype=np.int64))  # each starts with its length
    if pa.types.is_dictionary(column.type) and is_text(column.type.value_type):
        lengths = pc.binary_length(one_array(column.dictionary))
        if (pc.max(lengths).as_py() or 0) * len(column) > _MOST_TEXT_BYTES:
            return pc.sum(lengths.take(column.indices)).as_py() or 0
    return 0


def _with_indexes(table: pa.Table, schema: pa.Schema, first_row: int, file: SourceFile) -> pa.Table:
    for name, start, step in _range_indexes(schema):
        if name not in schema.names and any(first_step([name], path) for path in file.columns.values()):
            table = table.append_column(
                name, pa.array(start + step * np.arange(first_row, first_row + len(table)))
            )
    return table


def _range_indexes(schema: pa.Schema) -> list[tuple[str, int, int]]:
    """pandas stores an index of evenly spaced numbers as its name, start and step alone."""
    with suppress(ValueError, KeyError, TypeError, OverflowError):
        indexes = json.loads((schema.metadata or {})[b"pandas"])["index_columns"]
        return [
            (index["name"], int(np.int64(index["start"])), int(np.int64(index["step"])))
            for index in indexes
            if isinstance(index, dict) and isinstance(index["name"], str)
        ]
    return []
