"""Each Hadamard row splits the symbols in two, and so makes a user's records into tosses of a coin."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ldp.arrays import Integers
from ldp.mechanisms.field_checks import MOST_CATEGORIES, MOST_PARTS, MOST_RECORDS, require, require_count
from ldp.mechanisms.paper import walsh
from ldp.mechanisms.paper.sampling import count_among, count_law, draw_groups
from ldp.mechanisms.randomness import Random, public_words
from ldp.mechanisms.tilt import Tilt
from ldp.users import Users

_MOST_PATTERNS = 512


@dataclass(frozen=True, eq=False)
class Coins(ABC):
    """A user draws `parts` rows, and for each answers one yes-or-no question about their count of heads.

    Category x is symbol x modulo `symbols`, and a record is a head where its symbol's column has +1. Rows
    are numbered from the matrix's second, since the first is all +1. The report holds the rows, then
    2·question + answer for each. All answers go under one tilt, which favours the one true tuple: that
    costs ε once, and carries far more than an equal split of ε would.
    """

    symbols: int
    records: int
    budget: float
    parts: int

    def __post_init__(self) -> None:
        require_count("symbols", self.symbols, 2, MOST_CATEGORIES)
        require_count("records a user", self.records, 1, MOST_RECORDS)
        require_count("rows a user", self.parts, 1, min(self.rows, MOST_PARTS))
        _ = self.tilt

    @property
    @abstractmethod
    def question_weights(self) -> tuple[int, ...]:
        """A user draws each question in proportion to its weight."""

    @abstractmethod
    def answer(self, rows: Integers, questions: Integers, heads: Integers) -> Integers:
        """The true answers, 0 or 1."""

    @property
    def rows(self) -> int:
        return walsh.order_for(self.symbols) - 1

    @cached_property
    def columns(self) -> Integers:
        """Each symbol's column. A fixed shuffle keeps a sorted or padded domain from unbalancing a row."""
        keys = public_words(0, np.arange(self.rows + 1))
        return np.argsort(keys)[: self.symbols].astype(np.int32)

    @cached_property
    def tilt(self) -> Tilt:
        return Tilt(self.budget, Fraction(1, 2**self.parts))

    @cached_property
    def signal(self) -> float:
        """How much likelier a yes is sent when it is true. The floor keeps squares finite at tiny ε."""
        return max(float(self.tilt.chance), 1e-100)

    @property
    def tally_shape(self) -> tuple[int, ...]:
        return self.rows, len(self.question_weights), 2

    @property
    def cells(self) -> int:
        return 2 * len(self.question_weights)

    @property
    def report_bounds(self) -> tuple[int, ...]:
        return (self.rows,) * self.parts + (self.cells,) * self.parts

    def privatize(self, users: Users, random: Random) -> Integers:
        rows = draw_groups(self.rows, self.parts, len(users), random)
        ends = np.cumsum(self.question_weights)
        questions = np.searchsorted(ends, random.integers(int(ends[-1]), rows.shape), side="right")
        inside = self._inside(users, rows)
        heads = count_among(self.records, inside, np.broadcast_to(users.totals[:, None], rows.shape), random)
        truthful = self.tilt.draw((len(users), 1), random)
        answers = np.where(truthful, self.answer(rows, questions, heads), random.integers(2, rows.shape))
        return np.hstack([rows, 2 * questions + answers])

    def _inside(self, users: Users, rows: Integers) -> Integers:
        """How many of each user's records are heads, in each of their rows."""
        by_category = np.resize(self.columns, int(users.items.max(initial=0)) + 1)
        columns, lengths = by_category.take(users.items), np.diff(users.offsets)
        tails = [
            np.add.reduceat(users.counts * walsh.is_minus(row.repeat(lengths), columns), users.offsets[:-1])
            for row in (rows.T + 1).astype(np.int32)
        ]
        return users.totals[:, None] - np.stack(tails, axis=1)

    def probabilities(self, user: Users) -> dict[tuple[int, ...], float]:
        weights = np.array(self.question_weights) / sum(self.question_weights)
        truthful = np.zeros(self.tally_shape)
        for row in range(self.rows):
            inside = int(self._inside(user, np.array([[row]]))[0, 0])
            for heads, chance in count_law(self.records, inside, int(user.totals[0])).items():
                questions = np.arange(len(weights))
                answers = self.answer(np.full_like(questions, row), questions, np.full_like(questions, heads))
                truthful[row, questions, answers] += chance * weights
        by_cell, blind = truthful.reshape(self.rows, -1).tolist(), (weights.repeat(2) / 2).tolist()
        chance, subsets = float(self.tilt.chance), math.comb(self.rows, self.parts)
        return {
            (*rows, *cells): (
                chance * math.prod(by_cell[row][cell] for row, cell in zip(rows, cells, strict=True))
                + (1 - chance) * math.prod(blind[cell] for cell in cells)
            )
            / subsets
            for rows in itertools.combinations(range(self.rows), self.parts)
            for cells in itertools.product(range(self.cells), repeat=self.parts)
        }


@dataclass(frozen=True, eq=False)
class PatternCoins(Coins):
    """Asks whether the interval that holds the count has -1 in a row of a second Hadamard matrix.

    Interval i + 1 starts at `cuts[i]` heads. With all rows as `patterns`, this is one-bit Hadamard
    Response on the interval: the localization stage. Patterns 2 and 3 are the stripes R₂ and R₃.
    """

    cuts: tuple[int, ...]
    patterns: tuple[int, ...]
    weights: tuple[int, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("cuts", len(self.cuts), 1, _MOST_PATTERNS - 1)
        require_count("patterns", len(self.patterns), 1, _MOST_PATTERNS)
        require(len(self.weights) == len(self.patterns), "not one weight for each pattern")
        for before, cut in itertools.pairwise((0, *self.cuts)):
            require_count("heads as a cut", cut, before + 1, self.records)
        for pattern, weight in zip(self.patterns, self.weights, strict=True):
            require_count("as a pattern", pattern, 1, _MOST_PATTERNS - 1)
            require_count("as a weight", weight, 1, 2**20)

    @property
    def question_weights(self) -> tuple[int, ...]:
        return self.weights

    def answer(self, rows: Integers, questions: Integers, heads: Integers) -> Integers:
        intervals = np.searchsorted(self.cuts, heads, side="right")
        return walsh.is_minus(np.array(self.patterns)[questions], intervals)


@dataclass(frozen=True, eq=False)
class ThresholdCoins(Coins):
    """Asks whether the count reaches the row's threshold: the refinement stage."""

    thresholds: Integers

    def __post_init__(self) -> None:
        super().__post_init__()
        given = np.asarray(self.thresholds)
        require(given.shape == (self.rows,) and given.dtype.kind in "iu", "not one threshold for each row")
        require(given.min() >= 1 and given.max() <= self.records, "a threshold that no count can cross")

    @property
    def question_weights(self) -> tuple[int, ...]:
        return (1,)

    def answer(self, rows: Integers, questions: Integers, heads: Integers) -> Integers:
        return (heads >= self.thresholds[rows]).astype(np.int64)
