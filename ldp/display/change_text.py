"""The difference between two releases in one screen of text."""

from __future__ import annotations

import math

import numpy as np

from ldp.display.escaping import visible
from ldp.display.text_layout import MOST_ROWS, aligned, encodable, shortened, terminal_encoding
from ldp.display.wording import counted
from ldp.releases.change import Change


def format_change(change: Change, confidence: float, private: bool, left_out: int) -> str:
    """Those that moved come first, and then the largest differences."""
    width = max(float(np.median(change.high - change.low)) * 50, 1e-4)
    decimals, level = max(1, 1 + math.ceil(-math.log10(width))), f"{confidence * 100:.10g}%"
    rows = [["item", "before", "after", "change", f"{level} interval", ""]]
    for at in np.lexsort((-np.abs(change.difference), ~change.moved))[:MOST_ROWS]:
        shares = (f"{100 * own[at]:.{decimals}f}%" for own in (change.before, change.after))
        middle, low, high = (
            f"{100 * own[at]:+.{decimals}f}" for own in (change.difference, change.low, change.high)
        )
        mark = ("rose" if change.difference[at] > 0 else "fell") if change.moved[at] else ""
        name = shortened(encodable(visible(" / ".join(change.names[at])), terminal_encoding()))
        rows.append([name, *shares, middle, f"{low} to {high}", mark])
    total, moved = len(change.names), int(change.moved.sum())
    notes = [f"and {counted(total - MOST_ROWS, 'more item')}"] if total > MOST_ROWS else []
    notes += [
        "",
        f"{moved:,} of {counted(total, 'item')} moved by more than the noise explains. Changes are in "
        "percentage points.",
        f"Among so many items some intervals miss zero by luck, so a mark asks for more: {level} of "
        "comparisons have no false mark.",
        "An unmarked item may have changed too, by about as much as its interval allows.",
    ]
    if left_out:
        notes.append(f"Left out: {counted(left_out, 'row')} that one release lacks, or could not measure.")
    notes.append(
        "This reads the two releases only, and spends no privacy."
        if private
        else "NOT PRIVATE: at least one of the releases was seeded. Do not publish this."
    )
    return "\n".join([*aligned(rows), *notes])
