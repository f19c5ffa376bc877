"""The centre and the scales by which a user's distance is measured."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ldp.arrays import Floats, Integers
from ldp.mechanisms.field_checks import require
from ldp.users import Users

_BLOCK_ENTRIES = 2**14
_SCALE_POWER = 0.4
_LEAST_SHARE = 0.15  # as a part of the mean share: a category that seems empty may hold a few users' all


class Block(NamedTuple):
    members: Integers  # positions among the chosen users; the other arrays have a row for each
    items: Integers
    entries: Floats  # an item's count over its scale
    totals: Floats
    distances: Floats


@dataclass(frozen=True, eq=False)
class Frame:
    """A user with the shares f stands at (f - centre) / scales."""

    centre: Floats
    scales: Floats

    def __post_init__(self) -> None:
        require(self.centre.ndim == 1 and self.centre.shape == self.scales.shape, "a misshapen centre")
        require(bool(np.all((self.centre >= 0) & (self.centre <= 1))), "a centre outside the shares")
        require(bool(np.all((self.scales > 1e-6) & (self.scales < 1e6))), "scales out of range")

    @classmethod
    def uniform(cls, categories: int) -> Frame:
        return cls(np.full(categories, 1 / categories), np.ones(categories))

    @classmethod
    def around(cls, centre: Floats, doubt: Floats) -> Frame:
        """Scales that move noise from rare categories, in which users differ little, to common ones.

        The least TV comes from the power 1/3 where users vary by sampling alone, and from 2/3 where they
        vary in proportion to the share. The scales are normed so that m independent records lie at about
        1/√m, as they do with no scales.
        """
        scales = (centre + doubt / 2 + _LEAST_SHARE / len(centre)) ** _SCALE_POWER
        return cls(centre, scales * np.sqrt(np.sum(centre / scales**2)))

    @cached_property
    def origin(self) -> Floats:
        return self.centre / self.scales

    @cached_property
    def variation(self) -> Floats:
        """A guess at each category's part in users' squared distances."""
        parts = (self.centre * (1 - self.centre) + 1e-12) / self.scales**2
        return parts / parts.sum()

    def squared_length(self, change: Floats) -> float:
        return float(np.sum((change / self.scales) ** 2))

    def blocks(self, users: Users, chosen: Integers) -> Iterator[Block]:
        """The chosen users in rectangles that fit the processor's cache: each holds users of one length."""
        firsts = users.offsets[chosen]
        lengths = users.offsets[chosen + 1] - firsts
        order = np.argsort(lengths)
        for same in np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1) if len(order) else ():
            length = int(lengths[same[0]])
            step = 1 + _BLOCK_ENTRIES // length
            item_rows, count_rows = _windows(users.items, length), _windows(users.counts, length)
            for start in range(0, len(same), step):
                members = same[start : start + step]
                items = item_rows[firsts[members]].astype(np.intp)
                entries = count_rows[firsts[members]].astype(np.float64)
                totals = entries @ np.ones(length)
                entries *= self._inverse_scales.take(items, mode="clip")
                crossed = np.vecdot(entries, self.origin.take(items, mode="clip"))
                distances = self._distances(np.vecdot(entries, entries), crossed, totals)
                yield Block(members, items, entries, totals, distances)

    def distances(self, users: Users) -> Floats:
        entries, firsts = users.counts * self._inverse_scales.take(users.items), users.offsets[:-1]
        crossed = np.add.reduceat(entries * self.origin.take(users.items), firsts)
        return self._distances(np.add.reduceat(entries * entries, firsts), crossed, users.totals)

    def _distances(self, squares: Floats, crossed: Floats, totals: Floats | Integers) -> Floats:
        return np.sqrt(np.maximum((squares / totals - 2 * crossed) / totals + self._origin_square, 0))

    @cached_property
    def _inverse_scales(self) -> Floats:
        return 1 / self.scales

    @cached_property
    def _origin_square(self) -> float:
        return float(self.origin @ self.origin)


def _windows(values: Integers, length: int) -> Integers:
    """numpy's sliding_window_view, without the checks that cost more than a small block does."""
    values = np.ascontiguousarray(values)
    return np.ndarray((len(values) - length + 1, length), values.dtype, values, strides=values.strides * 2)
