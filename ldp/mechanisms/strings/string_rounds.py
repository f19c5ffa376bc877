"""Rounds for users who hold any text. Each maps a user's strings to categories, and answers `inner`.

Privacy: `inner` is private for any records, so it is for any that a user derives from their own strings and
from public values. Every user is left with at least one record. The group that a speller reports is drawn
uniformly, whatever they hold.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ldp.arrays import Integers, Mask
from ldp.mechanisms.field_checks import require, require_count
from ldp.mechanisms.hashed_set import HashedSet
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.round import Round, Tally
from ldp.mechanisms.strings.string_hashes import first_cells, prefix_hashes, string_keys
from ldp.string_users import LONGEST_STRING, SPECIMENS, Strings, StringUsers, string_of
from ldp.users import Users

MOST_LISTED = 2**12
MOST_STEMS = 16
_MOST_GROUPS = 256


@dataclass(frozen=True, eq=False)
class StringRound(Round):
    """A round over `StringUsers`."""

    categories = len(SPECIMENS)
    inner: OneRecord | HashedSet

    @property
    def local_epsilon(self) -> float:
        return self.inner.local_epsilon

    @property
    def report_bounds(self) -> tuple[int, ...]:
        return self.inner.report_bounds

    @abstractmethod
    def categorized(self, users: StringUsers) -> Users:
        """The same users, with records in the categories of `inner`."""

    def privatize(self, users: Users, random: Random) -> Integers:
        return self.inner.privatize(self.categorized(_with_strings(users)), random)

    def accepts(self, reports: Integers) -> Mask:
        return self.inner.accepts(reports)

    def tally(self, reports: Integers) -> Tally:
        return self.inner.tally(reports)

    def probabilities(self, user: Users) -> dict[tuple[int, ...], float]:
        return self.inner.probabilities(self.categorized(_with_strings(user)))

    def _kept(self, users: Users, entries: Integers, categories: Integers) -> Users:
        """These entries in these categories. A user with none of them holds the last category."""
        owners = users.owners[entries]
        blank = np.flatnonzero(np.bincount(owners, minlength=len(users)) == 0)
        return Users.from_records(
            np.append(owners, blank),
            np.append(categories, np.full(len(blank), self.inner.categories - 1)),
            np.append(users.counts[entries], np.ones_like(blank)),
        )


@dataclass(frozen=True, eq=False)
class StringCount(StringRound):
    """A user's one record is the binary logarithm of their number of distinct strings, rounded down."""

    inner: OneRecord

    def categorized(self, users: StringUsers) -> Users:
        named = users.strings.lengths[users.items] > 0
        distinct = np.bincount(users.owners[named], minlength=len(users))
        sizes = np.minimum(np.frexp(np.maximum(distinct, 1))[1], self.inner.categories) - 1
        return Users.from_records(np.arange(len(users)), sizes)


@dataclass(frozen=True, eq=False)
class KeyedRound(StringRound):
    """A string's key is its length together with one of `hashes` values."""

    salt: int
    hashes: int

    def __post_init__(self) -> None:
        require_count("as its salt", self.salt, 0, 2**32 - 1)
        require_count("hashes", self.hashes, 1, 2**16)

    def _keys(self, users: StringUsers) -> Integers:
        """Of each entry."""
        held, places = users.held()
        return string_keys(users.strings, held, self.salt, self.hashes)[places]


@dataclass(frozen=True, eq=False)
class StringKey(KeyedRound):
    """A record's category is its string's key. A string whose key is beyond them all is left out."""

    def categorized(self, users: StringUsers) -> Users:
        keys = self._keys(users)
        entries = np.flatnonzero((keys >= 0) & (keys < self.inner.categories - 1))
        return self._kept(users, entries, keys[entries])


@dataclass(frozen=True, eq=False)
class StringByte(KeyedRound):
    """A user keeps the strings that have one of `keys`, and spells the byte of each that their group names.

    The category is the byte plus a hash of all before it, so a report also vouches for those.
    """

    keys: tuple[int, ...]
    stems: tuple[str, ...]  # the longest of these that a string starts with is not spelt
    groups: int

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("groups", self.groups, 1, _MOST_GROUPS)
        require_count("cells", self.cells, 1, 2**16)
        require_count("keys", len(self.keys), 0, MOST_LISTED)
        require_count("stems", len(self.stems), 0, MOST_STEMS)
        for key in self.keys:
            require_count("as a key", key, 0, LONGEST_STRING * self.hashes - 1)
        require(all(_is_text(stem) for stem in self.stems), "a stem that no string can have")

    @property
    def cells(self) -> int:
        return self.inner.categories - 1

    @property
    def report_bounds(self) -> tuple[int, ...]:
        return self.groups, *self.inner.report_bounds

    def categorized(self, users: StringUsers, groups: Integers | int = 0) -> Users:
        """`groups` has each user's. The position after a string's end holds the byte 0."""
        keys, strings = self._keys(users), users.strings
        entries = np.flatnonzero(np.isin(keys, self.keys))
        keys, items = keys[entries], users.items[entries]
        own_groups = np.broadcast_to(groups, len(users))[users.owners[entries]]
        lengths, skips = strings.lengths[items], self._skips(strings, items)
        positions = skips + own_groups % (lengths + 1 - skips)
        values = strings.data.take(strings.offsets[items] + positions, mode="clip") * (positions < lengths)
        states = prefix_hashes(strings, items, positions, self.salt + keys)
        return self._kept(users, entries, (first_cells(states, own_groups, self.cells) + values) % self.cells)

    def _skips(self, strings: Strings, items: Integers) -> Integers:
        distinct, places = np.unique(items, return_inverse=True)
        skips = np.zeros(len(distinct), np.int64)
        for stem in sorted((stem.encode() for stem in self.stems), key=len):
            alike = np.flatnonzero(strings.lengths[distinct] >= len(stem))
            for position, value in enumerate(stem):
                alike = alike[strings.data[strings.offsets[distinct[alike]] + position] == value]
            skips[alike] = len(stem)
        return skips[places]

    def privatize(self, users: Users, random: Random) -> Integers:
        groups = random.integers(self.groups, len(users))
        reports = self.inner.privatize(self.categorized(_with_strings(users), groups), random)
        return np.column_stack([groups, reports])

    def accepts(self, reports: Integers) -> Mask:
        return (reports[:, 0] >= 0) & (reports[:, 0] < self.groups) & self.inner.accepts(reports[:, 1:])

    def tally(self, reports: Integers) -> Tally:
        """For each group, the support of each cell and then its number of reports."""
        sizes = np.bincount(reports[:, 0], minlength=self.groups)
        ordered = reports[np.argsort(reports[:, 0].astype(np.uint8), kind="stable"), 1:]
        # Half the usual width, since this tally is large. A group's 2^31 reports are out of reach.
        counts = np.zeros((self.groups, self.cells + 1), np.int32)
        for group, own in enumerate(np.split(ordered, np.cumsum(sizes)[:-1])):
            if len(own):
                counts[group] = self.inner.tally(own).counts
        counts[:, -1] = sizes
        return Tally(len(reports), counts.ravel())

    def probabilities(self, user: Users) -> dict[tuple[int, ...], float]:
        return {
            (group, *report): chance / self.groups
            for group in range(self.groups)
            for report, chance in self.inner.probabilities(
                self.categorized(_with_strings(user), group)
            ).items()
        }


@dataclass(frozen=True, eq=False)
class StringList(StringRound):
    """A record's category is its string's place among `strings`, or the last if it is none of them."""

    inner: OneRecord
    strings: tuple[str, ...]

    def __post_init__(self) -> None:
        require_count("strings", len(self.strings), 0, min(self.inner.categories - 1, MOST_LISTED))
        require(len(self._places) == len(self.strings), "a string twice")
        require(all(text and string_of(text) == text for text in self.strings), "a string that none can hold")

    @cached_property
    def _places(self) -> dict[str, int]:
        return {text: place for place, text in enumerate(self.strings)}

    def categorized(self, users: StringUsers) -> Users:
        held, places = users.held()
        codes = np.full(len(held), self.inner.categories - 1)
        # Only the few strings whose hash is on the list are compared as text.
        listed = string_keys(Strings.of(self.strings), np.arange(len(self.strings)), 0, 2**32)
        for place in np.flatnonzero(np.isin(string_keys(users.strings, held, 0, 2**32), listed)):
            codes[place] = self._places.get(users.strings[held[place]], codes[place])
        return Users.from_records(users.owners, codes[places], users.counts)


def _is_text(text: str) -> bool:
    return len(encoded := text.encode(errors="ignore")) <= LONGEST_STRING and encoded.decode() == text


def _with_strings(users: Users) -> StringUsers:
    return users if isinstance(users, StringUsers) else StringUsers.holding(users, Strings.of(SPECIMENS))
