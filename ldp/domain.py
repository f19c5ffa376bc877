"""The public list of items."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

OTHER = "(other)"


@dataclass(frozen=True)
class Domain:
    """With `other`, items outside the list count toward one last category; without, they are refused."""

    items: Sequence[str]
    other: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "items", tuple(self.items))

    @property
    def labels(self) -> tuple[str, ...]:
        return (*self.items, OTHER) if self.other else tuple(self.items)

    @property
    def categories(self) -> int:
        return len(self.items) + self.other
