"""A public pool of Gaussian directions, all cut from one table so that none needs to be stored."""

from __future__ import annotations

from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ldp.arrays import Floats, Integers
from ldp.mechanisms.randomness import public_words

COLUMNS = 16
UNIT = 256  # the standard deviation of the table's entries, which are whole so that tallies are exact
_SEED = 0x70726F6A
_LEVEL_BITS = 12
_SHORT_SUM = 32  # no cell is beyond 939, so this many add up within 16 bits


@lru_cache(maxsize=1)
def _levels() -> Integers:
    count, quantile = 2**_LEVEL_BITS, NormalDist(0, UNIT).inv_cdf
    return np.array([round(quantile((level + 0.5) / count)) for level in range(count)], dtype=np.int16)


def table_rows(rows: Integers) -> Integers:
    """Cell (row, column) is the normal quantile at the top 12 bits of public word 16·row + column."""
    words = public_words(_SEED, rows.astype(np.int64)[:, None] * COLUMNS + np.arange(COLUMNS))
    return _levels()[(words >> np.uint64(64 - _LEVEL_BITS)).astype(np.intp)]


class Directions:
    """Direction (shift, column) gives category i the table's cell ((shift + i) mod shifts, column)."""

    def __init__(self, shifts: int, categories: int) -> None:
        self.shifts, self.categories = shifts, categories
        blocks = np.array_split(np.arange(shifts), 1 + shifts // 2048)
        table = np.concatenate([table_rows(rows) for rows in blocks])
        wrapped = np.concatenate([table, table[: categories - 1]])
        self._by_row = wrapped.astype(np.float32)
        self._by_column = np.ascontiguousarray(wrapped.T)
        self._spectra = np.fft.rfft(self._by_column[:, :shifts])

    def dense_scores(self, vector: Floats) -> NDArray[np.float32]:
        """The inner product of one vector with every direction, by shift and column."""
        spectrum = np.fft.rfft(vector, self.shifts).conj()
        scores = np.empty((self.shifts, COLUMNS), dtype=np.float32)
        for column, own in enumerate(self._spectra):
            scores[:, column] = np.fft.irfft(own * spectrum, self.shifts)
        return scores

    def sparse_scores(self, items: Integers, entries: Floats, shifts: Integers) -> NDArray[np.float32]:
        """The inner products of sparse vectors, one a row, with the directions of each one's shift."""
        cells = self._by_row.take(items + shifts[:, None], axis=0, mode="clip")
        return np.matmul(entries.astype(np.float32)[:, None, :], cells)[:, 0]

    def total(self, shifts: Integers, columns: Integers, negated: Integers) -> Integers:
        """The exact sum of these directions, each with its sign."""
        # One cell of the table costs a transform as much as adding up about 40 coordinates.
        if len(shifts) * self.categories < 40 * COLUMNS * self.shifts:
            plus, minus = (self._listed(shifts[side], columns[side]) for side in (negated == 0, negated != 0))
            return plus - minus
        signed = np.bincount(columns * self.shifts + shifts, 1 - 2 * negated, COLUMNS * self.shifts)
        spectrum = np.zeros_like(self._spectra[0])
        for own, counts in zip(self._spectra, signed.reshape(COLUMNS, -1), strict=True):
            spectrum += own * np.fft.rfft(counts).conj()
        return np.rint(np.fft.irfft(spectrum, self.shifts)[: self.categories]).astype(np.int64)

    def _listed(self, shifts: Integers, columns: Integers) -> Integers:
        windows = sliding_window_view(self._by_column, self.categories, axis=1)
        total, step = np.zeros(self.categories, dtype=np.int64), _SHORT_SUM * (1 + 2**13 // self.categories)
        for start in range(0, len(shifts), step):
            part = slice(start, start + step)
            cells = windows[columns[part], shifts[part]]
            if len(cells) == step:
                cells = cells.reshape(_SHORT_SUM, -1).sum(axis=0, dtype=np.int16).reshape(-1, self.categories)
            total += cells.sum(axis=0, dtype=np.int64)
        return total


directions = lru_cache(maxsize=2)(Directions)
