"""The fixed list of windows that a stream may release."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ldp.arrays import Integers
from ldp.errors import InputError
from ldp.releases.release import Window
from userldp.transforms.windows import Windows, milliseconds, moment

MOST_WINDOWS = 100_000


@dataclass(frozen=True, eq=False)
class Schedule:
    """Window i is `edges[i] <= time < edges[i + 1]`, in milliseconds since the Unix epoch.

    Nothing outside these windows is ever privatized, so a budget divided among them needs no counter.
    """

    edges: Integers
    lateness: int = 0
    timezone: str | None = None
    released: frozenset[int] = frozenset()  # windows that an earlier run published

    @classmethod
    def starting(cls, windows: Windows, first: datetime, count: int, lateness: int = 0) -> Schedule:
        """`count` consecutive windows, from the one that holds the instant `first`."""
        if not 1 <= count <= MOST_WINDOWS:
            raise InputError(f"`windows` is {count}; give a number from 1 to {MOST_WINDOWS:,}")
        try:
            edges = list(windows.bounds(milliseconds(first)))
            while len(edges) <= count:
                edges.append(windows.bounds(edges[-1])[1])
            moment(edges[0]), moment(edges[-1] + lateness)
        except OverflowError:
            raise InputError("the windows run outside the years 1 to 9999; give fewer `windows`") from None
        return cls(np.array(edges, dtype=np.int64), lateness, windows.timezone)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def window(self, index: int) -> Window:
        return Window(moment(int(self.edges[index])), moment(int(self.edges[index + 1])), self.timezone)

    def locate(self, times: Integers) -> Integers:
        """Each time's window: -1 before the first, and `len(self)` after the last."""
        return np.searchsorted(self.edges, times, side="right") - 1

    def closes(self, index: int) -> int:
        """The watermark at which a window stops taking records."""
        return int(self.edges[index + 1]) + self.lateness

    def unreleased_from(self, index: int) -> int:
        while index in self.released:
            index += 1
        return index
