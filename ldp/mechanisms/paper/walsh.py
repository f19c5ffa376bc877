"""Sylvester's Hadamard matrix: the entry at (row, column) is -1 where they share an odd number of bits."""

import numpy as np

from ldp.arrays import Floats, Integers


def order_for(columns: int) -> int:
    """The size of the smallest matrix with this many columns."""
    return 1 << (int(columns) - 1).bit_length()


def is_minus(rows: Integers, columns: Integers) -> Integers:
    """1 where the entry is -1, and 0 where it is +1."""
    return np.bitwise_count(rows & columns) & np.uint8(1)


def transform(values: Floats | Integers) -> Floats:
    """Multiply the last axis by the matrix, in n log n steps."""
    result = np.array(values, dtype=np.float64, order="C")
    for level in range(result.shape[-1].bit_length() - 1):
        pairs = result.reshape(-1, 2, 1 << level)
        pairs[:, 0], pairs[:, 1] = pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]
    return result
