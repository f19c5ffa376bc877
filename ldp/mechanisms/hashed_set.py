"""The set mechanism: a report names a hash bucket that tends to hold one of the user's items."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from ldp.arrays import Floats, Integers, Mask
from ldp.mechanisms.clipping import MOST_SHIFTS, ClippingRound, power_of_two_from
from ldp.mechanisms.field_checks import require, require_count
from ldp.mechanisms.randomness import Random, public_words
from ldp.mechanisms.round import Tally
from ldp.mechanisms.tilt import Tilt
from ldp.users import Users

MOST_SLOTS = 2**12
_MOST_BUCKETS = 2**24
_SEED = 0x736574


@dataclass(frozen=True)
class HashedSet(ClippingRound, kind="set"):
    """A user keeps an item of share f with chance min(1, slots·f), and favours the kept items' buckets.

    Privacy: the hash function is drawn uniformly. Every user favours exactly `slots` buckets: those of
    their kept items, of which there are never more, and others drawn at random.

    Accuracy: a kept item's bucket is reported with a fixed, raised chance, and any other item's with
    1 / buckets. So shares up to 1 / slots are estimated without bias.
    """

    categories: int
    budget: float
    slots: int
    buckets: int
    shifts: int  # hash function z sends item i to public word (z + i) mod shifts, modulo buckets

    def __post_init__(self) -> None:
        require_count("categories", self.categories, 2, MOST_SHIFTS)
        require_count("shifts", self.shifts, self.categories, MOST_SHIFTS)
        require_count("slots", self.slots, 1, MOST_SLOTS)
        require_count("buckets", self.buckets, self.slots + 1, _MOST_BUCKETS)
        require(self.tilt.chance > 0, "no budget")

    @classmethod
    def best(cls, categories: int, budget: float, slots: int, users: int) -> Self:
        buckets = min(round(slots * (math.exp(min(budget, 20)) + 1)), _MOST_BUCKETS)
        shifts = power_of_two_from(max(categories, 2**16 if users <= 2**20 else 2**20))
        return cls(categories, budget, slots, buckets, shifts)

    @cached_property
    def tilt(self) -> Tilt:
        return Tilt(self.budget, Fraction(self.slots, self.buckets))

    @property
    def limit(self) -> float:
        return 1 / self.slots

    @property
    def report_bounds(self) -> tuple[int, ...]:
        return self.buckets, self.shifts

    def privatize(self, users: Users, random: Random) -> Integers:
        shifts = random.integers(self.shifts, len(users))
        buckets = random.integers(self.buckets, len(users))
        tilted = self.tilt.draw(len(users), random)
        if tilted.any():
            buckets[tilted] = self._favoured_bucket(users.select(tilted), shifts[tilted], random)
        return np.stack([buckets, shifts], axis=1)

    def _kept(self, users: Users, starts: Integers) -> Mask:
        """Systematic sampling: lay a user's items end to end, and keep those under every total-th mark."""
        lengths = np.diff(users.offsets)
        totals = np.repeat(users.totals, lengths)
        widths = np.minimum(users.counts * self.slots, totals)
        ends = np.cumsum(widths)
        firsts = users.offsets[:-1]
        ends += np.repeat(starts - ends[firsts] + widths[firsts], lengths)
        return ends % totals < widths

    def _hashed(self, shifts: Integers, items: Integers) -> Integers:
        if len(items) < 256:  # a device needs no table
            return _hash_words(self.buckets, (shifts + items) % self.shifts)
        return _hashes(self.buckets, self.shifts).take(shifts + items, mode="wrap")

    def _favoured_bucket(self, users: Users, shifts: Integers, random: Random) -> Integers:
        kept = np.flatnonzero(self._kept(users, random.integers(users.totals, len(users))))
        owners = users.owners[kept]
        taken = Users.from_records(owners, self._hashed(shifts[owners], users.items[kept]))
        # A user whose shares are all below 1 / slots keeps `slots` items, and any other their largest.
        counts, firsts = np.diff(taken.offsets), taken.offsets[:-1]
        require(len(taken) == len(users) and counts.max() <= self.slots, "counts too large for its slots")
        slot = random.integers(self.slots, len(users))
        own = taken.items[firsts + np.minimum(slot, counts - 1)]
        # An empty slot stands for a free bucket: draw its rank, and step it over the taken ones.
        rank = random.integers(self.buckets - counts, len(users))
        free_before = taken.items - (np.arange(len(taken.items)) - np.repeat(firsts, counts))
        free = rank + np.add.reduceat(free_before <= np.repeat(rank, counts), firsts, dtype=np.int64)
        return np.where(slot < counts, own, free)

    def tally(self, reports: Integers) -> Tally:
        """How many reports name the bucket of each category."""
        # Listing one match costs about as much as two points of one bucket's transforms.
        if len(reports) * self.categories / self.buckets <= self.buckets * self.shifts / 2:
            return Tally(len(reports), self._support_by_listing(reports))
        return Tally(len(reports), self._support_by_fft(reports))

    def _support_by_listing(self, reports: Integers) -> Integers:
        support = np.zeros(self.categories, dtype=np.int64)
        if len(reports) == 0:
            return support
        places = _places(self.buckets, self.shifts)
        keys = np.sort(reports[:, 0] * (2 * self.shifts) + reports[:, 1])
        for part in np.array_split(keys, 1 + len(keys) * self.categories // self.buckets // 2**19):
            firsts = np.searchsorted(places, part)
            counts = np.searchsorted(places, part + self.categories) - firsts
            matches = np.arange(counts.sum()) + np.repeat(firsts - np.cumsum(counts) + counts, counts)
            support += np.bincount(places[matches] - np.repeat(part, counts), minlength=self.categories)
        return support

    def _support_by_fft(self, reports: Integers) -> Integers:
        hashes = _hashes(self.buckets, self.shifts)
        spectrum = np.zeros(self.shifts // 2 + 1, dtype=np.complex128)
        keys = np.sort(reports[:, 0] * self.shifts + reports[:, 1])
        ends = np.searchsorted(keys, np.arange(1, self.buckets) * self.shifts)
        for bucket, own in enumerate(np.split(keys, ends)):
            counts = np.bincount(own - bucket * self.shifts, minlength=self.shifts)
            spectrum += np.fft.rfft(hashes == bucket) * np.fft.rfft(counts).conj()
        return np.rint(np.fft.irfft(spectrum, self.shifts)[: self.categories]).astype(np.int64)

    @cached_property
    def gain(self) -> float:
        """The rise in a category's support for each unit of its share."""
        return max(float(self.tilt.chance) * (1 - self.slots / self.buckets), 1e-100)

    def read(self, tally: Tally) -> Floats:
        return (tally.counts / tally.reports - 1 / self.buckets) / self.gain

    def variance(self, shares: Floats, reports: float) -> Floats:
        kept = np.minimum(shares, self.limit)
        support = 1 / self.buckets + self.gain * kept
        uneven_pool = (1 + self.slots * (kept @ kept)) / (self.slots * self.buckets * self.shifts) / 2
        # The added counts keep an interval honest where a category has almost no support.
        return (support * (1 - support) + 2 / reports) / self.gain**2 / reports + uneven_pool

    def probabilities(self, user: Users) -> dict[tuple[int, ...], float]:
        total, chance = int(user.totals[0]), float(self.tilt.chance)
        law = np.full((self.buckets, self.shifts), (1 - chance) / self.buckets)
        for start in range(total):
            items = user.items[self._kept(user, np.array([start]))]
            for shift in range(self.shifts):
                taken = np.unique(self._hashed(np.array(shift), items))
                favoured = np.full(self.buckets, (1 - len(taken) / self.slots) / (self.buckets - len(taken)))
                favoured[taken] = 1 / self.slots
                law[:, shift] += chance * favoured / total
        return {report: float(chance) / self.shifts for report, chance in np.ndenumerate(law)}

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        return [cls(4, 1.0, 2, 7, 5), cls(6, 2.0, 3, 5, 6), cls(2, 0.5, 1, 3, 4)]


def _hash_words(buckets: int, positions: Integers) -> Integers:
    return (public_words(_SEED, positions) % np.uint64(buckets)).astype(np.int32)


@lru_cache(maxsize=2)
def _hashes(buckets: int, shifts: int) -> Integers:
    return _hash_words(buckets, np.arange(shifts))


@lru_cache(maxsize=2)
def _places(buckets: int, shifts: int) -> Integers:
    """bucket · 2·shifts + position, sorted, over two turns of the table."""
    twice = np.tile(_hashes(buckets, shifts), 2).astype(np.int64)
    return np.sort(twice * (2 * shifts) + np.arange(2 * shifts))
