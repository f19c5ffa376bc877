"""A batch of users' own histograms, stored sparsely and without ids."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ldp.arrays import Integers, Mask

# With a million items a user, sums of counts then stay exact as integers and as floats.
MOST_RECORDS_OF_AN_ITEM = 2**32


@dataclass(frozen=True, eq=False)
class Users:
    """User u holds `counts[i]` records of category `items[i]`, for `offsets[u] <= i < offsets[u + 1]`.

    Every user has at least one record, and a user's items are distinct and ascending.
    """

    offsets: Integers  # int64
    items: Integers  # int32
    counts: Integers  # int64

    @classmethod
    def from_records(cls, owners: Integers, items: Integers, counts: Integers | None = None) -> Users:
        """Group records in any order. Users come out in the order of `owners`, which are below 2^32."""
        if len(owners) == 0:
            return cls(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0, np.int64))
        item_bits = int(items.max()).bit_length()
        key_type = np.uint32 if int(owners.max()).bit_length() + item_bits <= 32 else np.uint64
        keys: Integers = owners.astype(key_type)
        keys <<= item_bits
        keys |= items.astype(key_type)
        if counts is None:
            keys.sort()
            runs = _run_edges(keys)
            counts = np.diff(runs)
        else:
            # Users who are only relabelled come as a few sorted runs, which a stable sort merely merges.
            is_few_runs = np.count_nonzero(keys[1:] < keys[:-1]) < 8
            order = np.argsort(keys, kind="stable" if is_few_runs else None)
            keys = keys[order]
            runs = _run_edges(keys)
            counts = np.add.reduceat(counts[order].astype(np.int64), runs[:-1])
            counts = np.minimum(counts, MOST_RECORDS_OF_AN_ITEM)
        keys = keys[runs[:-1]]
        offsets = _run_edges(keys >> item_bits)
        return cls(offsets, (keys & ((1 << item_bits) - 1)).astype(np.int32), counts)

    @classmethod
    def from_lists(cls, records: Sequence[Sequence[int]]) -> Users:
        """One non-empty list of category numbers for each user."""
        owners = np.repeat(np.arange(len(records)), [len(own) for own in records])
        return cls.from_records(owners, np.array([item for own in records for item in own], np.int64))

    @classmethod
    def from_histograms(cls, histograms: Integers) -> Users:
        """A dense users-by-categories array of counts, with no empty row."""
        held = histograms > 0
        items = np.broadcast_to(np.arange(held.shape[1], dtype=np.int32), held.shape)[held]
        return cls(_offsets(held.sum(axis=1)), items, histograms[held].astype(np.int64))

    @classmethod
    def concatenate(cls, parts: Sequence[Users]) -> Users:
        if len(parts) <= 1:
            return parts[0] if parts else cls.from_lists([])
        lengths = np.concatenate([np.diff(part.offsets) for part in parts])
        items = np.concatenate([part.items for part in parts])
        return cls(_offsets(lengths), items, np.concatenate([part.counts for part in parts]))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def totals(self) -> Integers:
        """Each user's number of records."""
        return np.add.reduceat(self.counts, self.offsets[:-1])

    @cached_property
    def owners(self) -> Integers:
        """The user that each entry of `items` and `counts` belongs to."""
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    def select(self, chosen: Mask) -> Users:
        kept = np.flatnonzero(chosen)  # a mask would cost as much for a pilot's few users as for all
        starts = self.offsets.take(kept)
        lengths = self.offsets[1:].take(kept) - starts
        offsets = _offsets(lengths)
        entries = np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])
        return Users(offsets, self.items.take(entries), self.counts.take(entries))

    def without_zeros(self) -> Users:
        """Drops the entries of count 0. A user who has no others keeps one record of each, and so stays."""
        if self.counts.all():
            return self
        counts = np.where(self.totals[self.owners] == 0, 1, self.counts)
        held = counts > 0
        return Users(_offsets(np.bincount(self.owners[held])), self.items[held], counts[held])

    def batches(self, most_users: int, most_entries: int) -> Iterator[Users]:
        """Consecutive runs of users within both limits. A user is never split."""
        start = 0
        while start < len(self):
            fits = int(np.searchsorted(self.offsets, self.offsets[start] + most_entries, side="right")) - 1
            stop = max(start + 1, min(fits, start + most_users))
            entries = slice(self.offsets[start], self.offsets[stop])
            offsets = self.offsets[start : stop + 1] - self.offsets[start]
            yield Users(offsets, self.items[entries], self.counts[entries])
            start = stop


def _run_edges(ordered: Integers) -> Integers:
    """Where each run of equal values starts, then the length of the array."""
    starts = np.ones(len(ordered) + 1, dtype=np.bool_)
    np.not_equal(ordered[1:], ordered[:-1], out=starts[1:-1])
    return np.flatnonzero(starts)


def _offsets(lengths: Integers) -> Integers:
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(lengths)])
