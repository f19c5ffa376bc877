"""What changed between two releases."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ldp.display.change_text import format_change
from ldp.display.escaping import json_document
from ldp.errors import InputError
from ldp.releases.change import Change, Rows, change
from ldp.releases.release import Release, check_confidence

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Made by `compare`. `print` gives a short table."""

    _change: Change
    _naming: tuple[str, ...]
    confidence: float
    private: bool  # False if either release was seeded
    left_out: int  # rows that only one of the releases has, or of a slice too small to measure

    def columns(self) -> dict[str, list[Any]]:
        """One row an item, for `pyarrow.table` or a pandas or polars `DataFrame`."""
        names = {title: [name[at] for name in self._change.names] for at, title in enumerate(self._naming)}
        figures = "before", "after", "difference", "low", "high", "moved"
        return names | {title: getattr(self._change, title).tolist() for title in figures}

    def to_json(self) -> str:
        columns = self.columns()
        return json_document(
            {"format_version": FORMAT_VERSION, "private": self.private, "confidence": self.confidence},
            items=[dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
        )

    def __repr__(self) -> str:
        return format_change(self._change, self.confidence, self.private, self.left_out)


def compare(first: Release, second: Release, *, confidence: float = 0.95) -> Comparison:
    """Each item's difference from one release to another. It spends no privacy.

    Args:
        first: The earlier release.
        second: The later one. Items that only one of the two has are left out.
        confidence: How often each interval holds the true difference, and how often no item at all is
            marked as moved by mistake.

    Returns:
        A `Comparison`, whose `columns()` has each difference, its interval and whether the item moved.

    Raises:
        InputError: The releases answer different questions, or have no item in common.
    """
    check_confidence(confidence)
    if not (isinstance(first, Release) and isinstance(second, Release)):
        raise InputError("only two releases can be compared; open a stored one with read_release")
    before, after = Rows.of(first), Rows.of(second)
    found = change(before, after, confidence)
    if not found.names:
        raise InputError("the releases have no item in common; give two over the same domain")
    left_out = len(before.positions.keys() | after.positions.keys()) - len(found.names)
    return Comparison(found, after.naming, confidence, first.private and second.private, left_out)
