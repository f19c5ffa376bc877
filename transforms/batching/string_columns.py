"""Items that stay text, as discovery needs them: between Arrow's columns and a batch's table of strings."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ldp.string_users import Strings, StringUsers

STRING = pa.large_string()
_Pieces = Sequence[pa.RecordBatch]


def numbered_strings(kinds: Sequence[_Pieces]) -> tuple[Sequence[_Pieces], pa.Array | None]:
    """The same lists of pieces with numbers for items and, if those were text, the strings so numbered."""
    if not kinds or kinds[0][0]["item"].type != STRING:
        return kinds, None
    encoded = pa.concat_arrays([piece["item"] for pieces in kinds for piece in pieces]).dictionary_encode()
    numbered, numbers = [list(pieces) for pieces in kinds], encoded.indices
    for pieces in numbered:
        for place, piece in enumerate(pieces):
            pieces[place] = piece.drop_columns("item").append_column("item", numbers[: len(piece)])
            numbers = numbers[len(piece) :]
    return numbered, encoded.dictionary


def held_strings(users: StringUsers) -> pa.DictionaryArray:
    """Each entry's string. Those that only other users of the shard hold are left behind."""
    held, places = users.held()
    return pa.DictionaryArray.from_arrays(places.astype(np.int32), as_column(users.strings).take(held))


def as_strings(column: pa.LargeStringArray) -> Strings:
    _, offsets, data = column.buffers()
    ends = np.frombuffer(offsets, np.int64)[column.offset : column.offset + len(column) + 1]
    return Strings(ends, np.frombuffer(data or b"", np.uint8))


def as_column(strings: Strings) -> pa.LargeStringArray:
    return pa.LargeStringArray.from_buffers(
        len(strings), pa.py_buffer(strings.offsets.astype(np.int64, copy=False)), pa.py_buffer(strings.data)
    )
