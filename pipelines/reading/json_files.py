"""JSON Lines through Arrow where a chunk is regular, and JSON arrays as a stream of records."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from ldp.errors import InputError
from ldp.text import EXACT_IN_DOUBLE, PADDING
from pipelines.reading import decoding
from pipelines.reading.decoding import Chunk
from pipelines.reading.json_records import (
    DECODER,
    MAX_DEPTH,
    TOO_DEEP,
    as_record,
    cells,
    is_too_deep,
    key_names,
    parse_record,
    text_table,
)
from pipelines.reading.source_file import Rows, SourceFile, matching_names, name_key
from transforms.figures import LogFigures
from transforms.text import column_text, one_array

RECORDS_SEARCHED = 100_000
_PIECE_BYTES = 128 << 10
_ARROW_TYPES = {int: pa.int64(), float: pa.float64()}
_BETWEEN_RECORDS = re.compile(r"[\s,]*")

# A record, or the reason why it is none, with the line on which it starts.
Parsed = tuple[int, Mapping[str, object] | InputError]


def is_document(sample: Chunk) -> bool:
    """Whether records run over several lines or share one, as in an array or pretty-printed objects."""
    text = sample.text.decode().lstrip(PADDING)
    if re.match(r"\[\s*[][{]|\{\s*\n", text):
        return True
    with suppress(ValueError, RecursionError):
        end = DECODER.raw_decode(text)[1]
        return "\n" in text[:end] or re.match(r"[ ,]*\{|,", text[end:]) is not None
    return False


def find_columns(file: SourceFile, document: bool) -> dict[str, str]:
    """The columns that the records hold. Early records may lack a key, so many are searched."""
    chunks = decoding.read_chunks(
        file.path, file.encoding, decoding.SAMPLE_BYTES, b"," if document else b"\n"
    )
    records = (
        chain.from_iterable(parsed for _, parsed in _document_records(file, chunks))
        if document
        else chain.from_iterable(map(_line_records, chunks))
    )
    names: dict[str, None] = {}
    first_problem = None
    for line, record in islice(records, RECORDS_SEARCHED):
        if isinstance(record, InputError):
            first_problem = first_problem or f"line {line:,} of {file.path} is {record}"
            continue
        known = len(names)
        names.update(dict.fromkeys(key_names(record)))
        if len(names) > known and not file.missing(list(names)):
            break
        if any(isinstance(value, list) and value and isinstance(value[0], dict) for value in record.values()):
            first_problem = first_problem or f"{file.path} wraps its records in an object"
    if first_problem and len(file.missing(list(names))) == len(file.columns):
        raise InputError(
            f"{first_problem}; give JSON Lines or an array of objects with {file.columns['user']!r}"
        )
    if names and file.missing(list(names)):
        file.locate(list(names))
    return {role: name for role, name in file.columns.items() if matching_names(names, name)}


def read_document(file: SourceFile) -> Iterator[Rows]:
    chunks = decoding.read_chunks(file.path, file.encoding, decoding.CHUNK_BYTES, b",")
    for chunk, records in _document_records(file, chunks):
        table, figures = _tabulate(file, records)
        table, undecodable = file.without_undecodable(table, chunk)
        yield table, figures + undecodable


def read_lines(file: SourceFile) -> Iterator[Rows]:
    for chunk in decoding.read_chunks(file.path, file.encoding, decoding.CHUNK_BYTES):
        table, figures = _regular_table(file, chunk.text), LogFigures()
        if table is None:
            table, figures = _read_in_pieces(file, chunk)
        table, undecodable = file.without_undecodable(table, chunk)
        yield table, figures + undecodable


def _read_in_pieces(file: SourceFile, chunk: Chunk) -> Rows:
    """So that one odd line slows only its neighbours."""
    tables, figures, start, line = [], LogFigures(), 0, chunk.first_line
    while start < len(chunk.text):
        end = chunk.text.find(b"\n", start + _PIECE_BYTES) + 1 or len(chunk.text)
        piece = Chunk(chunk.text[start:end], line)
        table = _regular_table(file, piece.text)
        if table is None:
            table, skipped = _tabulate(file, _line_records(piece))
            figures += skipped
        tables.append(pa.table({role: column_text(one_array(table[role])) for role in file.columns}))
        start, line = end, piece.line_at(len(piece.text))
    return pa.concat_tables(tables), figures


def _regular_table(file: SourceFile, text: bytes) -> pa.Table | None:
    """Arrow's reading, if each line is an object whose keys and types are those of the first."""
    lines = _count_object_lines(text)
    if not lines:
        return None
    try:
        first = parse_record(text[text.index(b"{") : text.index(b"\n", text.index(b"{"))].decode())
        keys = [_spelling(first, name) for name in file.columns.values()]
        schema = pa.schema([(key, _ARROW_TYPES.get(type(first.get(key)), pa.string())) for key in keys])
        options = pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore")
        table = pyarrow.json.read_json(pa.BufferReader(text), parse_options=options).select(keys)
        table.validate(full=True)
    except (InputError, pa.ArrowException, UnicodeError):
        return None
    if len(table) != lines:
        return None
    for key, name, column in zip(keys, file.columns.values(), table.columns, strict=True):
        if pa.types.is_floating(column.type) and (pc.max(pc.abs(column)).as_py() or 0) >= EXACT_IN_DOUBLE:
            return None
        if (column.null_count or key != name) and _has_other_spelling(text, key):
            return None
    return table.rename_columns(list(file.columns))


def _spelling(record: Mapping[str, object], name: str) -> str:
    keys = list(record)
    return next((keys[place] for place in matching_names(keys, name)), name)


def _has_other_spelling(text: bytes, key: str) -> bool:
    """Whether a value that Arrow found missing may be there under another case, or nested."""
    if not re.fullmatch(r"[\w -]+", key, re.ASCII):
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
        if any(
            is_too_deep(text[start:end].decode())
            for start, end in zip(starts[crowded], ends[crowded], strict=True)
        ):
            return 0
    return len(starts)


def _line_records(chunk: Chunk) -> Iterator[Parsed]:
    for line, text in enumerate(chunk.text.decode().split("\n"), chunk.first_line):
        if text := text.strip(PADDING + ",\x1a\x1e"):
            try:
                yield line, parse_record(text)
            except InputError as problem:
                yield line, problem


def _document_records(file: SourceFile, chunks: Iterable[Chunk]) -> Iterator[tuple[Chunk, list[Parsed]]]:
    """A document has no line at which to pick up again, so a slip in its syntax fails the file."""
    text, line, open_arrays, damaged = "", 1, 0, False
    for chunk in chunks:
        damaged = chunk.damaged or (damaged and bool(text))
        text += chunk.text.decode()
        records: list[Parsed] = []
        position = counted = 0
        while (position := _skip_separators(text, position)) < len(text):
            line, counted = line + text.count("\n", counted, position), position
            if text[position] in "[]":
                open_arrays += 1 if text[position] == "[" else -1
                position += 1
                if open_arrays > MAX_DEPTH:
                    raise _unreadable(file, line, TOO_DEEP)
                continue
            try:
                value, end = DECODER.raw_decode(text, position)
            except RecursionError:
                raise _unreadable(file, line, TOO_DEEP) from None
            except ValueError:
                break  # the next chunk may complete it
            records.append((line, _checked(value, text[position:end])))
            position = end
        line, text = line + text.count("\n", counted, position), text[position:]
        if len(text) > decoding.MAX_LINE_BYTES:
            raise _unreadable(
                file, line, f"not valid JSON, or over the limit of {decoding.MAX_LINE_BYTES >> 20} MiB"
            )
        yield Chunk(chunk.text, chunk.first_line, damaged), records
    if text or open_arrays:
        raise _unreadable(file, line, "cut short or not valid JSON")


def _skip_separators(text: str, position: int) -> int:
    gap = _BETWEEN_RECORDS.match(text, position)
    return gap.end() if gap else position


def _checked(value: object, source: str) -> Mapping[str, object] | InputError:
    try:
        return InputError(TOO_DEEP) if is_too_deep(source) else as_record(value)
    except InputError as problem:
        return problem


def _unreadable(file: SourceFile, line: int, reason: str) -> InputError:
    return InputError(f"the value at line {line:,} of {file.path} is {reason}; mend it, or export JSON Lines")


def _tabulate(file: SourceFile, records: Iterable[Parsed]) -> Rows:
    rows, bad, figures = [], 0, LogFigures()
    names = list(file.columns.values())
    for line, record in records:
        try:
            if isinstance(record, InputError):
                raise record
            rows.append(cells(record, names))
        except InputError as problem:
            figures = figures if bad else file.unparsable(0, line, str(problem))
            bad += 1
    return text_table(rows, file.columns), figures + LogFigures(unparsable=bad)
