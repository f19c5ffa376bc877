"""Which differences between two estimates are more than noise. It reads released figures only."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from ldp.arrays import Floats, Mask
from ldp.domain import OTHER
from ldp.errors import InputError
from ldp.releases.release_contents import ReleaseContents

Name = tuple[str, ...]  # the item, after its slice if there are slices
_NAMING = "slice", "item"


@dataclass(frozen=True, eq=False)
class Rows:
    """A release's table, by the name of each row."""

    positions: dict[Name, int]
    too_small: set[str]  # slices, whose rows only repeat the overall ones
    naming: tuple[str, ...]
    figures: dict[str, Floats]
    meaning: dict[str, Any]  # what its shares are shares of
    heavy_tails: bool

    @classmethod
    def of(cls, release: ReleaseContents) -> Rows:
        columns = release.columns()
        naming = tuple(name for name in _NAMING if name in columns)
        names = zip(*(columns[name] for name in naming), strict=True)
        lost = {own.name for own in release.slices if own.too_small}
        return cls(
            {name: position for position, name in enumerate(names)},
            lost,
            naming,
            {name: np.array(columns[name], float) for name in ("estimate", "raw", "standard_error", "bias")},
            {
                "measure": release.measure,
                "weight": release.weight,
                "cap on a user's records": release.estimate.parameters.get("max_records"),
                "slices": release.results.by,
                "range": (edges := release.results.edges) and (edges[0], edges[-1]),  # it bounds the end bins
            },
            heavy_tails=release.guarantee.noise_by != "users",
        )

    def reach(self, miss: float) -> Floats:
        """How far the noise stays from 0, but for a chance of `miss`."""
        normal = -NormalDist().inv_cdf(miss / 2)
        # A shuffler's or a curator's noise falls off as Laplace's does, far more slowly than a normal's.
        factor = max(normal, -math.log(miss) / math.sqrt(2)) if self.heavy_tails else normal
        return factor * self.figures["standard_error"]


@dataclass(frozen=True, eq=False)
class Change:
    """One entry for each row that both releases have."""

    names: list[Name]
    before: Floats
    after: Floats
    difference: Floats  # of the raw estimates, which shrinkage has not pulled toward each other
    low: Floats
    high: Floats
    moved: Mask


def unlike(first: Rows, second: Rows) -> str | None:
    """What keeps two releases from being compared, if anything does."""
    return next((name for name, value in first.meaning.items() if second.meaning[name] != value), None)


def change(first: Rows, second: Rows, confidence: float, pairs: int = 1) -> Change:
    """Each interval holds with `confidence` on its own. So does the claim that no unmoved row is marked.

    Bonferroni's rule shares the chance of a false mark among the rows of `pairs` comparisons.
    """
    if (cause := unlike(first, second)) is not None:
        raise InputError(f"the releases differ in their {cause}; give two that answer the same question")
    lost = first.too_small | second.too_small
    names = [name for name in second.positions if name in first.positions and name[0] not in lost]
    if first.positions.keys() != second.positions.keys():
        names = [name for name in names if OTHER not in name]  # it stands for other things in each
    rows = [np.array([own.positions[name] for name in names], int) for own in (first, second)]

    def both(column: str) -> list[Floats]:
        return [first.figures[column][rows[0]], second.figures[column][rows[1]]]

    def reach(miss: float) -> Floats:
        return np.hypot(first.reach(miss)[rows[0]], second.reach(miss)[rows[1]]) + np.hypot(*both("bias"))

    raw_before, raw_after = both("raw")
    before, after = both("estimate")
    difference, own_reach = raw_after - raw_before, reach(1 - confidence)
    moved = np.abs(difference) > reach((1 - confidence) / (max(len(names), 1) * pairs))
    low, middle, high = np.clip([difference - own_reach, difference, difference + own_reach], -1, 1)
    return Change(names, before, after, middle, low, high, moved)
