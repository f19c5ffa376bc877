"""JSON Lines: through Arrow where the lines are regular, and record by record where they are not."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from ldp.text import EXACT_IN_DOUBLE, PADDING
from userldp.pipelines.reading.column_names import matching_names, name_key
from userldp.pipelines.reading.json_text import MAX_DEPTH, without_deep_parts
from userldp.pipelines.reading.nested import holds_list_text
from userldp.pipelines.reading.record_rows import with_counts
from userldp.pipelines.reading.roles import has_subject
from userldp.pipelines.reading.source_file import Rows, SourceFile
from userldp.pipelines.reading.text_formats import decoding
from userldp.pipelines.reading.text_formats.decoding import Chunk
from userldp.pipelines.reading.text_formats.json_records import Broken, Parsed, parse_record, tabulate
from userldp.pipelines.reading.text_formats.undecodable import without_undecodable
from userldp.transforms.records.arrow_text import as_text, column_text, one_array
from userldp.transforms.records.figures import LogFigures

_PIECE_BYTES = 128 << 10
_SIMPLE_KEY = re.compile(r"[\w -]+", re.ASCII)
_ARROW_TYPES = {int: pa.int64(), float: pa.float64()}


def records(file: SourceFile) -> Iterator[Parsed]:
    for chunk in decoding.read_chunks(file.path, file.encoding, decoding.SAMPLE_BYTES):
        yield from _line_records(chunk)


def read(file: SourceFile) -> Iterator[Rows]:
    for chunk in decoding.read_chunks(file.path, file.encoding, decoding.CHUNK_BYTES, span=file.span):
        table = regular_table(file, chunk.text)
        rows = _read_in_pieces(file, chunk) if table is None else (table, LogFigures())
        yield without_undecodable(rows, file, chunk)


def regular_table(file: SourceFile, text: bytes) -> pa.Table | None:
    """Arrow's reading, if each line is an object whose keys and types are those of the first."""
    lines = _count_object_lines(text)
    if not lines:
        return None
    first = parse_record(text[text.index(b"{") : text.index(b"\n", text.index(b"{"))].decode())
    if isinstance(first, Broken):
        return None
    keys = [_spelling(first, name) for name in file.columns.values()]
    if any(key not in first and not _SIMPLE_KEY.fullmatch(key) for key in keys):
        return None
    try:
        schema = pa.schema([(key, _ARROW_TYPES.get(type(first.get(key)), pa.string())) for key in keys])
        options = pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore")
        table = pyarrow.json.read_json(pa.BufferReader(text), parse_options=options).select(keys)
        table.validate(full=True)
    except (pa.ArrowException, UnicodeError):
        return None
    if len(table) != lines:
        return None
    for key, name, column in zip(keys, file.columns.values(), table.columns, strict=True):
        if pa.types.is_floating(column.type) and (pc.max(pc.abs(column)).as_py() or 0) >= EXACT_IN_DOUBLE:
            return None
        if (column.null_count or key != name) and _has_other_spelling(text, key):
            return None
    table = table.rename_columns(list(file.columns))
    subjects = [cells for role in file.columns if has_subject([role]) for cells in table[role].chunks]
    return None if any(map(holds_list_text, subjects)) else table


def _read_in_pieces(file: SourceFile, chunk: Chunk) -> Rows:
    """So that one odd line slows only its neighbours."""
    tables, figures, start, line = [], LogFigures(), 0, chunk.first_line
    while start < len(chunk.text):
        end = chunk.text.find(b"\n", start + _PIECE_BYTES) + 1 or len(chunk.text)
        piece = Chunk(chunk.text[start:end], line)
        table = regular_table(file, piece.text)
        if table is None:
            table, skipped = tabulate(file, _line_records(piece))
            figures += skipped
        tables.append(pa.table({role: _text(one_array(table[role]), role) for role in table.column_names}))
        start, line = end, piece.line_at(len(piece.text))
    counted = any("count" in table.column_names for table in tables)
    return pa.concat_tables(map(with_counts, tables) if counted else tables), figures


def _text(cells: pa.Array, role: str) -> pa.Array:
    return as_text(cells) if role == "user" and pa.types.is_floating(cells.type) else column_text(cells)


def _spelling(record: Mapping[str, object], name: str) -> str:
    keys = list(record)
    return next((keys[place] for place in matching_names(keys, name)), name)


def _has_other_spelling(text: bytes, key: str) -> bool:
    """Whether a value that Arrow found missing may be there under another case, or nested."""
    if not _SIMPLE_KEY.fullmatch(key):
        return True
    stray = '[^",:a-z0-9_]*'
    alike = f'"{stray}{"[ _-]*".join(name_key(key))}{stray}"\\s*:'
    whole = pa.scalar(text)
    found = pc.count_substring_regex(whole, alike, ignore_case=True).as_py()
    return bool(found != pc.count_substring_regex(whole, f'"{key}"\\s*:').as_py())


def _count_object_lines(text: bytes) -> int:
    """The number of lines that are not empty, or 0 if one of them is no object or is nested too deep."""
    letters = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero(letters == ord("\n"))
    starts = np.concatenate([[0], ends[:-1] + 1])
    starts, ends = starts[ends > starts], ends[ends > starts]
    if (letters[starts] != ord("{")).any() or (letters[ends - 1] != ord("}")).any():
        return 0
    if (ends - starts).max(initial=0) > MAX_DEPTH:
        openers = np.flatnonzero((letters | 0x20) == ord("{"))  # "[" and "{" differ in one bit
        crowded = np.diff(np.searchsorted(openers, ends), prepend=0) > MAX_DEPTH
        lines = (text[start:end].decode() for start, end in zip(starts[crowded], ends[crowded], strict=True))
        if any(without_deep_parts(line) is not line for line in lines):
            return 0
    return len(starts)


def _line_records(chunk: Chunk) -> Iterator[Parsed]:
    for line, text in enumerate(chunk.text.decode().split("\n"), chunk.first_line):
        if text := text.strip(PADDING + ",\x1a\x1e"):
            yield line, parse_record(text)
