"""Reports as bytes: each field big-endian, in the fewest of 1, 2 or 4 bytes that hold its bound."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ldp.arrays import Integers

Packed = NDArray[np.uint8]  # one row of bytes for each report


def _layout(bounds: tuple[int, ...]) -> np.dtype[np.void]:
    types = [">u1" if bound <= 2**8 else ">u2" if bound <= 2**16 else ">u4" for bound in bounds]
    return np.dtype([(f"f{position}", field_type) for position, field_type in enumerate(types)])


def report_size(bounds: tuple[int, ...]) -> int:
    return _layout(bounds).itemsize


def pack(reports: Integers, bounds: tuple[int, ...]) -> Packed:
    rows = np.empty(len(reports), dtype=_layout(bounds))
    for position in range(len(bounds)):
        rows[f"f{position}"] = reports[:, position]
    return rows.view(np.uint8).reshape(len(reports), rows.itemsize)


def unpack(packed: Packed, bounds: tuple[int, ...]) -> Integers:
    rows = np.ascontiguousarray(packed).reshape(-1).view(_layout(bounds))
    return np.stack([rows[f"f{position}"] for position in range(len(bounds))], axis=1).astype(np.int64)
