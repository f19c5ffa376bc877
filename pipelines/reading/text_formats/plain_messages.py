"""Arrow's reading of JSON messages, for those of which it is certain to equal `record_rows`.

A message is plain if it is one object that has, under exactly each name asked for, a text or a number.
How a message is read must never depend on its neighbours, so any doubt leaves it to the careful path.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from ldp.arrays import Integers
from ldp.errors import InputError
from ldp.text import EXACT_IN_DOUBLE
from userldp.pipelines.reading.json_text import parse_json
from userldp.pipelines.reading.roles import has_subject
from userldp.pipelines.reading.text_formats.decoding import MAX_LINE_BYTES
from userldp.transforms.records.arrow_text import as_text, column_text, one_array

Placed = tuple[Integers, pa.Table]  # rows, and the position of the message that each came from

_PIECE_MESSAGES = 250  # so that one message that Arrow refuses slows only its neighbours
_MOST_BYTES = 2**30  # Arrow reads them as one block
_TYPED_BY = 8  # messages
_PATH = re.compile(r"[^.[]+|(?:[^\W\d][\w-]*\.)+[\w-]+")
# Between "}", a line break and "{" no JSON value can go on, so each such message gives at least one row.
_ONE_OBJECT = r"(?s)^[ \t\r\n]*\{.*\}[ \t\r\n]*$"
# Arrow stops at a zero byte, and takes spellings of infinity and NaN that Python does not.
_READ_DIFFERENTLY = r"\x00|[:,[]\s*-?(?:Inf|NaN)"
# "user.id" means a key of that name, if there is one, and only otherwise a path.
_DOTTED_KEY = r'(?:\.|\\u002[eE])(?:[^"\\]|\\.)*"\s*:'


def plain_rows(messages: Sequence[bytes], columns: Mapping[str, str]) -> Iterator[Placed]:
    """A row of text for each plain message. Ids are in their canonical spelling."""
    if not all(map(_PATH.fullmatch, columns.values())):
        return
    texts = pa.array(messages, pa.large_binary())
    is_nested = any("." in name for name in columns.values())
    doubtful = pc.match_substring_regex(texts, _READ_DIFFERENTLY + (f"|{_DOTTED_KEY}" if is_nested else ""))
    fit = pc.and_not(pc.match_substring_regex(texts, _ONE_OBJECT), doubtful)
    fit = pc.and_(fit, pc.less_equal(pc.binary_length(texts), MAX_LINE_BYTES))
    positions = np.flatnonzero(fit.to_numpy(zero_copy_only=False))
    chosen = messages if len(positions) == len(messages) else [messages[at] for at in positions.tolist()]
    if (whole := _read(chosen, positions, columns)) is not None:
        yield whole
    elif len(chosen) > _PIECE_MESSAGES:
        pieces = (slice(start, start + _PIECE_MESSAGES) for start in range(0, len(chosen), _PIECE_MESSAGES))
        yield from filter(None, (_read(chosen[piece], positions[piece], columns) for piece in pieces))


def _read(messages: Sequence[bytes], positions: Integers, columns: Mapping[str, str]) -> Placed | None:
    text, paths = b"\n".join(messages), {role: name.split(".") for role, name in columns.items()}
    if not 0 < len(text) < _MOST_BYTES:
        return None
    try:
        first = [parse_json(message.decode(errors="replace")) for message in messages[:_TYPED_BY]]
        types = [(path, _type(role, [_at(record, path) for record in first])) for role, path in paths.items()]
        table = pyarrow.json.read_json(
            pa.BufferReader(text),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(text) + 1),
            pyarrow.json.ParseOptions(pa.schema(_fields(types)), True, unexpected_field_behavior="ignore"),
        )
        table.validate(full=True)
        cells = {
            role: reduce(pc.struct_field, path[1:], one_array(table[path[0]])) for role, path in paths.items()
        }
        rows = {role: as_text(own) if role == "user" else column_text(own) for role, own in cells.items()}
    except (InputError, pa.ArrowException):
        return None
    if len(table) != len(messages):
        return None
    plain = reduce(pc.and_, (_is_plain(role, own) for role, own in cells.items()))
    return positions[plain.to_numpy(zero_copy_only=False)], pa.table(rows).filter(plain)


def _at(record: Any, path: Sequence[str]) -> object:
    with suppress(KeyError, TypeError):
        return reduce(lambda value, step: value[step], path, record)
    return None


def _type(role: str, examples: Sequence[object]) -> pa.DataType:
    kinds = set(map(type, examples))
    if not kinds & {int, float}:
        return pa.string()
    return pa.float64() if role == "value" or (float in kinds and role != "user") else pa.int64()


def _fields(types: Sequence[tuple[list[str], pa.DataType]]) -> list[pa.Field]:
    fields = []
    for name, kind in {path[0]: kind for path, kind in types}.items():
        inner = _fields([(path[1:], own) for path, own in types if path[0] == name and path[1:]])
        fields.append(pa.field(name, pa.struct(inner) if inner else kind))
    return fields


def _is_plain(role: str, cells: pa.Array) -> pa.Array:
    """What Arrow finds missing may be there under another spelling, and a text may be a list of items."""
    if pa.types.is_floating(cells.type):
        return pc.less(pc.abs(cells), float(EXACT_IN_DOUBLE)).fill_null(False)
    if pa.types.is_string(cells.type) and has_subject([role]):
        return pc.invert(pc.match_substring(cells, "[")).fill_null(False)
    return cells.is_valid()
