"""`auto` for numbers: a tree of bins, so that a range of values is a sum of few noisy figures."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ldp.arrays import Floats
from ldp.mechanisms.blend import tickets_for
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import best_oracle
from ldp.mechanisms.questions.levels import ENDS, Binned, Levels, node_count
from ldp.mechanisms.round import Round

_MOST_DEPTH = 5
# A deeper tree blurs the single bins, so it must promise this part of the variance of a range, or less.
_WORTHWHILE_GAIN = 0.8
# Of the users, who say where in their bin a value lies. Only the mean needs them, and more for wide bins.
_SHARES_FOR_ENDS = 0.03, 0.3


@dataclass(frozen=True, eq=False)
class BinTask:
    """The public facts that the round is chosen from."""

    categories: int
    slices: int
    edges: Floats
    steps: int

    @property
    def bins(self) -> int:
        return len(self.edges) - 1

    def categories_of(self, group: int) -> int:
        return self.categories + self.slices * (node_count(self.bins, group) - self.bins * (self.steps + 1))

    def around(self, inner: Round, group: int) -> Binned:
        return Binned(self.categories, inner, self.slices, self.bins, self.steps, group)


def tree_round(task: BinTask, budget: float) -> Levels:
    best = _spreads(task, budget, 1)
    for depth in range(2, _MOST_DEPTH + 1):
        deeper = _spreads(task, budget, depth)
        if sum(deeper.values()) ** 2 < _WORTHWHILE_GAIN * sum(best.values()) ** 2:
            best = deeper
    coarseness = np.linalg.norm(np.diff(task.edges) / np.ptp(task.edges))
    for_ends = float(np.clip(coarseness / 2, *_SHARES_FOR_ENDS))
    shares = {ENDS: for_ends} | {
        group: (1 - for_ends) * own / sum(best.values()) for group, own in best.items()
    }
    oracles = {group: best_oracle(task.categories_of(group), budget) for group in shares}
    parts = tuple(task.around(OneRecord(own.categories, own), group) for group, own in oracles.items())
    return Levels(task.categories, parts, tickets_for(list(shares.values())))


def _spreads(task: BinTask, budget: float, depth: int) -> dict[int, float]:
    """What each level, by its group, would add to the standard deviation of a range if all answered it.

    Users are best shared out in proportion to these, and their sum is then the deviation of the whole.
    """
    fanout = max(2, math.ceil(task.bins ** (1 / depth) - 1e-9))
    spreads = {}
    for group in [fanout**level for level in range(depth) if fanout**level < task.bins]:
        categories = task.categories_of(group)
        variance = best_oracle(categories, budget).variance(np.array([1 / categories]))[0]
        spreads[group] = math.sqrt(variance * min(fanout, node_count(task.bins, group)))
    return spreads
