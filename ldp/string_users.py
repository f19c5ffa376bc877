"""Users whose items are any text, for discovery. Each batch has its own table of the strings in it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ldp.arrays import Integers, Mask
from ldp.domain import OTHER
from ldp.text import PADDING, value_text
from ldp.users import Users

DISCOVERY = "discovery"  # the protocol that its plans and releases name
LONGEST_STRING = 128  # in bytes of UTF-8
# What a user who holds category numbers stands for, when a round is rehearsed or audited.
SPECIMENS = ("a", "ab", "abc", "é", "z" * LONGEST_STRING, "")


@dataclass(frozen=True)
class AnyString:
    """Stands for a domain where there is no list of items, so that the frequent ones are discovered."""

    labels = (OTHER,)
    categories = len(SPECIMENS)

    def code(self, item: object) -> int:
        """No item has a category of its own before it is found."""
        return self.categories - 1


def string_of(item: object) -> str:
    """The text that an item is discovered as, or "" for one that can only count as (other)."""
    try:
        text = (value_text(item) or "").strip(PADDING)
        return text if text != OTHER and len(text.encode()) <= LONGEST_STRING else ""
    except ValueError:
        return ""


@dataclass(frozen=True, eq=False)
class Strings:
    """String i is `data[offsets[i] : offsets[i + 1]]`, in UTF-8, as in an Arrow array."""

    offsets: Integers
    data: NDArray[np.uint8]

    @classmethod
    def of(cls, texts: Iterable[str]) -> Strings:
        encoded = [text.encode() for text in texts]
        return cls(np.cumsum([0, *map(len, encoded)]), np.frombuffer(b"".join(encoded), np.uint8))

    @cached_property
    def lengths(self) -> Integers:
        return np.diff(self.offsets).astype(np.int64)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, index: int) -> str:
        return self.data[self.offsets[index] : self.offsets[index + 1]].tobytes().decode()


@dataclass(frozen=True, eq=False)
class StringUsers(Users):
    """`items` are places in `strings`, whose entries are distinct results of `string_of`."""

    strings: Strings

    @classmethod
    def holding(cls, users: Users, strings: Strings) -> StringUsers:
        return cls(users.offsets, users.items, users.counts, strings)

    @classmethod
    def from_items(cls, records: Sequence[Sequence[object]]) -> StringUsers:
        """One non-empty list of items for each user."""
        places: dict[str, int] = {}
        coded = [[places.setdefault(string_of(item), len(places)) for item in own] for own in records]
        return cls.holding(Users.from_lists(coded), Strings.of(places))

    def held(self) -> tuple[Integers, Integers]:
        """The strings that these users hold, and which of those each entry is."""
        is_held = np.bincount(self.items, minlength=len(self.strings)) > 0
        return np.flatnonzero(is_held), (np.cumsum(is_held) - 1)[self.items]

    def select(self, chosen: Mask) -> StringUsers:
        return self.holding(super().select(chosen), self.strings)

    def batches(self, most_users: int, most_entries: int) -> Iterator[StringUsers]:
        return (self.holding(part, self.strings) for part in super().batches(most_users, most_entries))
