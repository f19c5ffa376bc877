"""Numbers: a user's values become a histogram over bins, or over one level of a tree of bins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ldp.arrays import Integers
from ldp.estimate import Estimate
from ldp.mechanisms.blend import Blend
from ldp.mechanisms.field_checks import require, require_count
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import SubsetSelection
from ldp.mechanisms.round import Tally
from ldp.mechanisms.wrapper import Wrapper
from ldp.users import Users

MOST_STEPS = 2**10
# As a `group`: not whole bins, but the two ends of each.
ENDS = 0


def node_count(bins: int, group: int) -> int:
    """How many categories one slice has on a level."""
    return 2 * bins if group == ENDS else -(-bins // group)


@dataclass(frozen=True, eq=False)
class Binned(Wrapper, kind="binned"):
    """Category (slice · bins + bin) · (steps + 1) + step is a value `step` steps above its bin's low edge.

    `inner` sees runs of `group` bins as one category. With `ENDS`, a record's weight is instead split
    between its bin's two edges so that its mean stays where it was. Later categories pass as they are.
    """

    slices: int
    bins: int
    steps: int
    group: int

    def __post_init__(self) -> None:
        require_count("categories", self.categories, 2, 2**31 - 1)
        require_count("steps", self.steps, 1, MOST_STEPS)
        require_count("slices", self.slices, 1, self.categories)
        require_count("bins", self.bins, 1, self.categories // self.slices // (self.steps + 1))
        require_count("bins in a group", self.group, ENDS, self.bins)
        nodes = self.slices * node_count(self.bins, self.group)
        require(self.inner.categories == nodes + self.categories - self._values, "other bins inside it")

    @property
    def _values(self) -> int:
        return self.slices * self.bins * (self.steps + 1)

    def _prepared(self, users: Users) -> Users:
        cells, steps = np.divmod(users.items, self.steps + 1)
        valued, passed = users.items < self._values, users.items - (self.categories - self.inner.categories)
        if self.group != ENDS:
            slices, bins = np.divmod(cells, self.bins)
            nodes = slices * node_count(self.bins, self.group) + bins // self.group
            return Users.from_records(users.owners, np.where(valued, nodes, passed), users.counts)
        upper = np.where(valued, steps, 0)
        counts = np.append(users.counts * (self.steps - upper), users.counts * upper)
        nodes, kept = np.append(np.where(valued, 2 * cells, passed), 2 * cells + 1), counts > 0
        return Users.from_records(np.tile(users.owners, 2)[kept], nodes[kept], counts[kept])

    def _finished(self, estimate: Estimate) -> Estimate:
        return replace(estimate, parameters={**estimate.parameters, "levels": [self.group]})

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        return [
            cls(7, OneRecord(5, SubsetSelection(5, 1.0, 1)), 1, 2, 2, ENDS),
            cls(12, OneRecord(4, SubsetSelection(4, 1.0, 1)), 2, 3, 1, 2),
        ]


@dataclass(frozen=True, eq=False)
class Levels(Blend, kind="levels"):
    """Each user answers for one level of the tree. The estimate has the levels' categories end to end."""

    parts: tuple[Binned, ...]  # type: ignore[assignment]

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            all(isinstance(part.inner, OneRecord) for part in self.parts), "a level that is no one-record"
        )

    @cached_property
    def _tally_ends(self) -> Integers:
        return np.cumsum([part.inner.categories + 1 for part in self.parts])

    def decode(self, tally: Tally) -> Estimate:
        levels = []
        for part, piece in zip(self.parts, np.split(tally.counts, self._tally_ends[:-1]), strict=True):
            assert isinstance(part.inner, OneRecord)
            levels.append(part.inner.oracle.decode(piece[1:], int(piece[0])))
        raw, error = np.concatenate(levels, axis=1)
        parameters = {"levels": [part.group for part in self.parts]}
        return Estimate(np.clip(raw, 0, 1), raw, error, np.zeros_like(raw), np.inf, parameters)

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        def level(group: int, categories: int) -> Binned:
            return Binned(7, OneRecord(categories, SubsetSelection(categories, 1.5, 1)), 1, 3, 1, group)

        return [cls(7, (level(ENDS, 7), level(1, 4), level(2, 3)), (1, 2, 3))]
