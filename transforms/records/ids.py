"""User ids as exact keys, and the shard that each belongs to.

Ids are equal when their text is. One that is written as a plain non-negative 64-bit integer is kept as that
integer, whatever type stored it, and every other as text, so the two kinds never name the same person.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldp.arrays import Integers, Mask, Words
from userldp.transforms.records.arrow_text import UUID_LENGTH, as_text, is_text, letters_of, one_array
from userldp.transforms.records.uuids import PACKED, packed_uuids, words_of

_LARGEST_INTEGER = 2**63 - 1
_MIX = np.uint64(0x9E3779B97F4A7C15)
# Only the balance of shards rests on the hash, so a very long id need not be read to its end.
_HASHED_BYTES = 256
_HASHED_AT_ONCE = 2**14  # they stay in the processor's cache
_LOW_BYTES = np.array([2 ** (8 * size) - 1 for size in range(9)], dtype=np.uint64)


def split_ids(column: pa.Array) -> list[tuple[pa.Array, Mask | None]]:
    """The int64 ids and the text ids, each with the rows it came from (None for all). Missing ids go."""
    if pa.types.is_integer(column.type) and column.null_count == 0 and len(column):
        extremes = pc.min_max(column).as_py()
        if extremes["min"] >= 0 and extremes["max"] <= _LARGEST_INTEGER:
            return [(column.cast(pa.int64()), None)]
    text = as_text(column)
    is_integer = _is_plain_integer(text)
    kinds: list[tuple[pa.Array, Mask | None]] = []
    for chosen, key_type in (is_integer, pa.int64()), (pc.invert(is_integer), pa.string()):
        rows = chosen.fill_null(False).to_numpy(zero_copy_only=False)
        if rows.all() and len(rows):
            kinds.append((text.cast(key_type), None))
        elif rows.any():
            kinds.append((text.filter(rows).cast(key_type), rows))
    return kinds


def split_and_pack_ids(column: pa.Array) -> list[tuple[pa.Array, Mask | None]]:
    """`split_ids` with a third kind, packed UUIDs, for a job that never needs an id's text again."""
    column = one_array(column)
    if is_text(column.type) and len(column) and _has_uuid_length(column).all():
        packed, is_uuid = packed_uuids(column.cast(pa.string()))
        if is_uuid.all():
            return [(packed, None)]
    return [kind for ids, rows in split_ids(column) for kind in _with_uuids_apart(ids, rows)]


def _with_uuids_apart(ids: pa.Array, rows: Mask | None) -> list[tuple[pa.Array, Mask | None]]:
    if not is_text(ids.type) or not (chosen := _has_uuid_length(ids)).any():
        return [(ids, rows)]
    packed, is_uuid = packed_uuids(ids.filter(chosen))
    chosen[np.flatnonzero(chosen)[~is_uuid]] = False
    kinds = (packed.filter(is_uuid), chosen), (ids.filter(~chosen), ~chosen)
    return [(own, _among(rows, own_rows)) for own, own_rows in kinds if len(own)]


def _has_uuid_length(texts: pa.Array) -> Mask:
    return pc.binary_length(texts).fill_null(0).to_numpy() == UUID_LENGTH


def _among(rows: Mask | None, chosen: Mask) -> Mask:
    if rows is None:
        return chosen
    among = rows.copy()
    among[rows] = chosen
    return among


def _is_plain_integer(text: pa.Array) -> pa.Array:
    digits = pc.ascii_is_decimal(text)
    if not pc.any(digits).as_py():
        return digits
    length, limit = pc.binary_length(text), str(_LARGEST_INTEGER)
    unpadded = pc.or_(pc.equal(length, 1), pc.invert(pc.starts_with(text, "0")))
    fits = pc.or_(
        pc.less(length, len(limit)), pc.and_(pc.equal(length, len(limit)), pc.less_equal(text, limit))
    )
    return pc.and_(digits, pc.and_(unpadded, fits))


def shard_of(ids: pa.Array, shards: int) -> Integers:
    """The same on every worker and machine. It places users; no random choice ever comes from it."""
    if ids.type == PACKED:
        words = words_of(ids)[:, 0]
    else:
        words = ids.to_numpy().view(np.uint64) if pa.types.is_integer(ids.type) else _hash_text(ids)
    mixed = words * _MIX
    mixed >>= np.uint64(32)
    mixed *= np.uint64(shards)
    mixed >>= np.uint64(32)
    return mixed.view(np.int64)


def _hash_text(text: pa.Array) -> Words:
    """Saved streams are keyed by shard, so its values must never change."""
    starts = range(0, len(text) or 1, _HASHED_AT_ONCE)
    return np.concatenate([_hash_run(text.slice(start, _HASHED_AT_ONCE)) for start in starts])


def _hash_run(text: pa.Array) -> Words:
    letters, offsets = letters_of(text)
    padded = np.concatenate([letters, np.zeros(8, np.uint8)])
    word_at = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
    starts, lengths = offsets[:-1], np.diff(offsets)
    shortest, longest = int(lengths.min(initial=_HASHED_BYTES)), int(lengths.max(initial=0))
    hashes = lengths.astype(np.uint64)
    for position in range(0, min(longest, _HASHED_BYTES), 8):
        rows = slice(None) if position < shortest else np.flatnonzero(lengths > position)
        if shortest == longest:  # as UUIDs and digests are
            mixed = word_at[position::longest][: len(text)] & _LOW_BYTES[min(longest - position, 8)]
        else:
            mixed = word_at[starts[rows] + position]
            if position + 8 > shortest:
                mixed &= _LOW_BYTES.take(lengths[rows] - position, mode="clip")
        mixed ^= hashes[rows]
        mixed *= _MIX
        mixed ^= mixed >> np.uint64(29)
        hashes[rows] = mixed
    return hashes
