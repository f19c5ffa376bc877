"""The items that really moved from one window to the next, for the report of many windows."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ldp.display import page, wording
from ldp.releases.answer import ALL_SLICES
from ldp.releases.change import Name, Rows, change, unlike

_MOST_LISTED = 50


class Move(NamedTuple):
    window: int  # the position of the later of the two
    name: Name
    difference: float
    low: float
    high: float

    @property
    def slice(self) -> str:
        return self.name[0] if len(self.name) > 1 else ALL_SLICES


Moves = Sequence[Move]


def moves_of(windows: Sequence[Rows], confidence: float) -> Moves:
    """The marks allow for the number of windows too, or a long series would be full of false ones."""
    moves = []
    for position, (before, after) in enumerate(pairwise(windows), 1):
        if unlike(before, after) is None:
            found = change(before, after, confidence, pairs=len(windows) - 1)
            moves += [
                Move(position, found.names[at], found.difference[at], found.low[at], found.high[at])
                for at in np.flatnonzero(found.moved)
            ]
    return moves


def moves_section(moves: Moves, periods: Sequence[str]) -> str:
    if len(periods) < 2:
        return ""
    allowing = (
        "from one window to the next by more than noise explains, allowing for all the items and windows"
    )
    if not moves:
        return page.section("moves", "What moved", page.note(f"No item moved {allowing}."))
    listed = sorted(moves, key=lambda move: (-move.window, -abs(move.difference)))[:_MOST_LISTED]
    rows = "".join(
        f"<tr><th>{page.escape(periods[move.window])}<td>{page.item_name(' / '.join(move.name))}"
        f"<td>{100 * move.difference:+.2f}<td>{100 * move.low:+.2f} to {100 * move.high:+.2f}\n"
        for move in listed
    )
    words = f"These items moved {allowing}. Changes are in percentage points."
    if len(moves) > len(listed):
        words += f" The latest {len(listed)} of {wording.counted(len(moves), 'change')} are listed."
    heads = "<th>Window<th>Item<th>Change<th>Interval"
    table = f'<div class="wide"><table class="windows"><thead><tr>{heads}<tbody>{rows}</table></div>'
    return page.section("moves", "What moved", page.note(words), table)
