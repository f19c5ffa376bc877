"""The stage that looks inside blocks of categories, for users with fewer records than categories."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ldp.arrays import Floats, Integers
from ldp.mechanisms.field_checks import MOST_CATEGORIES, MOST_RECORDS, require_count
from ldp.mechanisms.paper.response import HadamardResponse
from ldp.mechanisms.paper.sampling import count_among, count_law, draw_groups
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.record_sampling import draw_record
from ldp.users import Users


@dataclass(frozen=True)
class Blocks:
    """A user draws `parts` blocks, and sends one of their records in each, or ⊥, by Hadamard Response.

    Category x is symbol x // count of block x % count, so sizes differ by at most one and a sorted domain
    is spread evenly. ⊥ is the last symbol. The record is uniform among the user's own in the block, not the
    first, since real logs come in runs. The report holds the blocks, then an output for each.
    """

    categories: int
    records: int
    budget: float
    parts: int
    order: int

    def __post_init__(self) -> None:
        require_count("categories", self.categories, 2, MOST_CATEGORIES)
        require_count("records a user", self.records, 1, MOST_RECORDS)
        require_count("blocks a user", self.parts, 1, self.count)
        _ = self.response

    @classmethod
    def best(cls, categories: int, records: int, budget: float, parts: int) -> Blocks:
        symbols = -(-categories // records) + 1
        return cls(categories, records, budget, parts, HadamardResponse.best(symbols, budget, parts).order)

    @property
    def count(self) -> int:
        return min(self.records, self.categories)

    @property
    def absent(self) -> int:
        """The symbol ⊥, and the size of the largest block."""
        return -(-self.categories // self.count)

    @cached_property
    def block_of(self) -> Integers:
        return np.arange(self.categories, dtype=np.int32) % self.count

    @cached_property
    def response(self) -> HadamardResponse:
        return HadamardResponse(self.absent + 1, self.budget, self.order, self.parts)

    @property
    def cells(self) -> int:
        return self.response.outputs

    @property
    def tally_shape(self) -> tuple[int, ...]:
        return self.count, self.cells

    @property
    def report_bounds(self) -> tuple[int, ...]:
        return (self.count,) * self.parts + (self.cells,) * self.parts

    def privatize(self, users: Users, random: Random) -> Integers:
        blocks = draw_groups(self.count, self.parts, len(users), random)
        held = self.block_of.take(users.items)
        symbols = [self._pick(users, held, block, random) for block in blocks.T.astype(np.int32)]
        return np.hstack([blocks, self.response.privatize(np.stack(symbols, axis=1), random)])

    def _pick(self, users: Users, held: Integers, block: Integers, random: Random) -> Integers:
        entries = np.flatnonzero(held == block.repeat(np.diff(users.offsets)))
        offsets = np.searchsorted(entries, users.offsets)
        holders = np.diff(offsets) > 0
        inside = Users(np.append(0, offsets[1:][holders]), users.items[entries], users.counts[entries])
        seen = count_among(self.records, inside.totals, users.totals[holders], random) > 0
        symbols = np.full(len(users), self.absent)
        symbols[holders] = np.where(seen, draw_record(inside, random) // self.count, self.absent)
        return symbols

    def probabilities(self, user: Users) -> dict[tuple[int, ...], float]:
        favoured = [self.response.favoured_law(self._pick_law(user, block)) for block in range(self.count)]
        chance, subsets = float(self.response.tilt.chance), math.comb(self.count, self.parts)
        return {
            (*blocks, *outputs): (
                chance * math.prod(favoured[block][sent] for block, sent in zip(blocks, outputs, strict=True))
                + (1 - chance) / self.cells**self.parts
            )
            / subsets
            for blocks in itertools.combinations(range(self.count), self.parts)
            for outputs in itertools.product(range(self.cells), repeat=self.parts)
        }

    def _pick_law(self, user: Users, block: int) -> Floats:
        counts = user.counts * (self.block_of[user.items] == block)
        missed = count_law(self.records, int(counts.sum()), int(user.totals[0])).get(0, 0.0)
        by_symbol = np.bincount(user.items // self.count, counts, self.absent)
        return np.append(by_symbol * (1 - missed) / max(counts.sum(), 1), missed)
