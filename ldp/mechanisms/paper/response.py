"""Hadamard Response (Acharya, Sun and Zhang, 2019), with its block form for large ε."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ldp.arrays import Floats, Integers
from ldp.mechanisms.field_checks import MOST_CATEGORIES, MOST_PARTS, require, require_count
from ldp.mechanisms.paper import walsh
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.tilt import Tilt


@dataclass(frozen=True)
class HadamardResponse:
    """The outputs are the columns of several matrices. A symbol favours the +1 entries of one row of one.

    No symbol has row 0, so each favours the same share of the outputs. A report of several `parts` holds
    that many symbols under one tilt: it favours the tuples in which every output is favoured.
    """

    symbols: int
    budget: float
    order: int
    parts: int = 1

    def __post_init__(self) -> None:
        require_count("symbols", self.symbols, 1, MOST_CATEGORIES + 1)
        require_count("parts", self.parts, 1, MOST_PARTS)
        require_count("columns", self.order, 2, walsh.order_for(self.symbols + 1))
        require(self.order == walsh.order_for(self.order), f"a Hadamard matrix of order {self.order}")
        _ = self.tilt

    @classmethod
    def best(cls, symbols: int, budget: float, parts: int = 1) -> HadamardResponse:
        """The order with the least variance near the uniform distribution."""
        orders = [2 << level for level in range(int(symbols).bit_length())]
        return min((cls(symbols, budget, order, parts) for order in orders), key=lambda one: one.variance)

    @property
    def matrices(self) -> int:
        return -(-self.symbols // (self.order - 1))

    @property
    def outputs(self) -> int:
        return self.matrices * self.order

    @cached_property
    def tilt(self) -> Tilt:
        return Tilt(self.budget, Fraction(1, 2 * self.matrices) ** self.parts)

    @cached_property
    def signal(self) -> float:
        """The mean sign of an output in its own symbol's row. The floor keeps squares finite at tiny ε."""
        return max(float(self.tilt.chance), 1e-100)

    @property
    def variance(self) -> float:
        """Of one output's estimate of one symbol's share, near the uniform distribution."""
        return 1 / (self.matrices * self.signal**2) - 1 / self.symbols**2

    def privatize(self, symbols: Integers, random: Random) -> Integers:
        """One output for each symbol of a users-by-parts array."""
        row, matrix = np.divmod(symbols.astype(np.int64), self.matrices)
        row += 1
        anywhere = random.integers(self.outputs, symbols.shape)
        column = anywhere % self.order
        # Flipping one bit of the row pairs each -1 column with one +1 column.
        column ^= walsh.is_minus(row, column) * (row & -row)
        favoured = self.tilt.draw((len(symbols), 1), random)
        return np.where(favoured, matrix * self.order + column, anywhere)

    def correlate(self, by_output: Floats | Integers) -> Floats:
        """For each symbol, the sum along the last axis with the signs of its row."""
        lead = by_output.shape[:-1]
        rows = walsh.transform(by_output.reshape(*lead, self.matrices, self.order))[..., 1:]
        return rows.swapaxes(-1, -2).reshape(*lead, -1)[..., : self.symbols]

    def spread(self, by_symbol: Floats) -> Floats:
        """For each output, the sum along the last axis with the signs of its column."""
        return walsh.transform(self._by_row(by_symbol)).reshape(*by_symbol.shape[:-1], self.outputs)

    def _by_row(self, by_symbol: Floats) -> Floats:
        lead = by_symbol.shape[:-1]
        rows = np.zeros((*lead, self.outputs))
        rows[..., self.matrices : self.matrices + self.symbols] = by_symbol
        return rows.reshape(*lead, self.order, self.matrices).swapaxes(-1, -2)

    def matrix_totals(self, by_output: Floats | Integers) -> Floats:
        """For each symbol, the plain sum along the last axis over its matrix."""
        totals = by_output.reshape(*by_output.shape[:-1], self.matrices, self.order).sum(axis=-1, dtype=float)
        return totals[..., np.arange(self.symbols) % self.matrices]

    def decode(self, counts: Floats | Integers) -> tuple[Floats, Floats]:
        """Unbiased shares and their standard errors, from the count of each output along the last axis."""
        reports = counts.sum(axis=-1, keepdims=True)
        divisor = np.maximum(reports, 1)
        sign = self.correlate(counts) / divisor
        # Two made-up outputs of each sign keep an interval honest where a matrix was seldom drawn.
        square = (self.matrix_totals(counts) + 4) / (reports + 4)
        variance = (square - (sign * reports / (reports + 4)) ** 2) / divisor
        return np.where(reports > 0, sign / self.signal, 1 / self.symbols), np.sqrt(variance) / self.signal

    def favoured_law(self, shares: Floats) -> Floats:
        """The chance of each output among the favoured, when the symbol is drawn from `shares`."""
        held = self._by_row(shares).sum(axis=-1).repeat(self.order, axis=-1)
        return np.maximum(held + self.spread(shares), 0) / self.order

    def law(self, shares: Floats) -> Floats:
        """The chance of each output of one part, when its symbol is drawn from `shares`."""
        chance = self.tilt.chance
        return float(1 - chance) / self.outputs + float(chance) * self.favoured_law(shares)

    def expected_variances(self, shares: Floats, reports: float) -> Floats:
        """Of `decode`, for this many reports of symbols drawn from `shares`."""
        return self.decode(reports * self.law(shares))[1] ** 2
