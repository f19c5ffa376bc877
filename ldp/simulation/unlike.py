"""Generated users who break the paper's model in the ways that real logs do."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ldp.arrays import Floats, Integers
from ldp.mechanisms.randomness import Random
from ldp.users import Users

_BATCH_RECORDS = 2**19
# Given each record's user, numbered from 0 within a batch, draws the records' categories.
_Drawer = Callable[[Integers], Integers]


def clustered_users(
    shares: Floats,
    users: int,
    records: int,
    random: Random,
    weights: Sequence[float] = (0.55, 0.3, 0.1, 0.05),
) -> list[Users]:
    """Each cluster takes half of its records from the shares, and half from its own reordering of them."""
    generator = np.random.default_rng(random.words(4))
    orders = np.stack([generator.permutation(len(shares)) for _ in weights])

    def draw(owners: Integers) -> Integers:
        clusters = generator.choice(len(weights), owners[-1] + 1, p=weights)
        items = generator.choice(len(shares), len(owners), p=shares)
        return np.where(generator.random(len(owners)) < 0.5, items, orders[clusters[owners], items])

    return _batches(np.full(users, records), draw)


def bursty_users(
    shares: Floats, users: int, records: int, random: Random, repeat: float = 0.7
) -> list[Users]:
    """Numbers of records vary around `records`, and each repeats the one before with this chance."""
    generator = np.random.default_rng(random.words(4))

    def draw(owners: Integers) -> Integers:
        fresh = (generator.random(len(owners)) >= repeat) | (np.diff(owners, prepend=-1) > 0)
        return generator.choice(len(shares), int(fresh.sum()), p=shares)[np.cumsum(fresh) - 1]

    return _batches(_lognormal_counts(users, records, 0.7, generator), draw)


def uneven_users(shares: Floats, users: int, records: int, random: Random) -> list[Users]:
    """Numbers of records have a heavy tail, and the fewer a user has, the more they keep to common items."""
    generator = np.random.default_rng(random.words(4))
    steeper = shares**1.5 / np.sum(shares**1.5)

    def draw(owners: Integers) -> Integers:
        casual = generator.random(len(owners)) < records / (records + 2 * np.bincount(owners)[owners])
        common, any_item = (generator.choice(len(shares), len(owners), p=own) for own in (steeper, shares))
        return np.where(casual, common, any_item)

    return _batches(_lognormal_counts(users, records, 1.1, generator), draw)


def with_robots(population: Sequence[Users], category: int, robots: int, records: int) -> list[Users]:
    """Adds users who each hold this many records, all of one category."""
    items, counts = np.full(robots, category, dtype=np.int32), np.full(robots, records)
    return [*population, Users(np.arange(robots + 1), items, counts)]


def true_shares(population: Sequence[Users], categories: int, max_records: int = 1) -> Floats:
    """What `weight='records'` estimates under this cap. A cap of 1 gives the mean user's shares."""
    total = np.zeros(categories)
    for users in population:
        weights = np.minimum(users.totals, max_records) / users.totals
        total += np.bincount(users.items, users.counts * weights[users.owners], categories)
    return total / total.sum()


def _lognormal_counts(users: int, mean: int, width: float, generator: np.random.Generator) -> Integers:
    return np.ceil(mean * generator.lognormal(-(width**2) / 2, width, users)).astype(np.int64)


def _batches(totals: Integers, draw: _Drawer) -> list[Users]:
    parts = np.array_split(totals, min(len(totals), 1 + int(totals.sum()) // _BATCH_RECORDS))
    owners = (np.repeat(np.arange(len(part)), part) for part in parts)
    return [Users.from_records(own, draw(own)) for own in owners]
