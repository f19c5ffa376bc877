"""UUIDs in 16 bytes instead of 36, which makes them much cheaper to move and to compare.

The two words stand for the 32 digits one to one. The first is mixed with the second, so it alone nearly
always tells UUIDs apart.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from ldp.arrays import Mask, Words
from userldp.transforms.records.arrow_text import UUID_LENGTH, letters_of

PACKED = pa.binary(16)
_DASHES = 8, 13, 18, 23
_FOUR_DIGITS = 0, 4, 9, 14, 19, 24, 28, 32
_AT_ONCE = 2**13  # they stay in the processor's cache
_MIX = np.uint64(0x9E3779B97F4A7C15)


def packed_uuids(texts: pa.StringArray) -> tuple[pa.Array, Mask]:
    """Each of these texts of 36 bytes packed, and whether it is a UUID at all, in upper or lower case."""
    letters = letters_of(texts)[0].reshape(-1, UUID_LENGTH)
    words, is_uuid = np.empty((len(letters), 2), np.uint64), np.empty(len(letters), np.bool_)
    for start in range(0, len(letters), _AT_ONCE):
        rows = slice(start, start + _AT_ONCE)
        is_uuid[rows] = _pack(letters[rows], words[rows])
    return pa.Array.from_buffers(PACKED, len(words), [None, pa.py_buffer(words)]), is_uuid


def _pack(letters: np.ndarray, words: Words) -> Mask:
    digits = np.stack([letters[:, at : at + 4].view(np.uint32)[:, 0] for at in _FOUR_DIGITS]).view(np.uint8)
    decimal, letter = digits - np.uint8(ord("0")), (digits | np.uint8(32)) - np.uint8(ord("a"))
    wrong = np.bitwise_or.reduce(((decimal > 9) & (letter > 5)).view(np.uint32))
    values = np.minimum(decimal, letter + np.uint8(10)).view(np.uint32)
    for place, quarter in enumerate(values[:4] | values[4:] << np.uint32(4)):
        words.view(np.uint32)[:, place] = quarter
    mixed = words[:, 1] * _MIX
    words[:, 0] += mixed ^ mixed >> np.uint64(29)
    dashes = np.stack([letters[:, at] for at in _DASHES])
    return (wrong == 0) & (dashes == ord("-")).all(axis=0)


def words_of(packed: pa.Array) -> Words:
    """One row of two words for each UUID."""
    return np.frombuffer(packed.buffers()[1], np.uint64, 2 * len(packed), 16 * packed.offset).reshape(-1, 2)
