"""Users of the paper's model: each has the same number of independent records from one distribution."""

from __future__ import annotations

import numpy as np

from ldp.arrays import Floats, Integers
from ldp.mechanisms.randomness import Random
from ldp.users import Users

# Small enough for a protocol's passes over a batch to stay in the processor's cache.
_BATCH_ENTRIES = 2**19
_CELLS = 2**16
# One category's binomial draw costs about as much as drawing and counting this many records.
_RECORDS_PER_BINOMIAL = 12


def iid_users(shares: Floats, users: int, records_per_user: int, random: Random) -> list[Users]:
    """Batches that hold `users` users in all, at about 12 bytes for each distinct item of a user."""
    generator = np.random.default_rng(random.words(4))
    categories = len(shares)
    by_category = records_per_user > _RECORDS_PER_BINOMIAL * categories
    step = max(1, _BATCH_ENTRIES // min(records_per_user, categories))
    sizes = [min(step, users - start) for start in range(0, users, step)]
    if by_category:
        return [Users.from_histograms(generator.multinomial(records_per_user, shares, n)) for n in sizes]
    sampler = _RecordSampler(shares, generator)
    return [_grouped(sampler.draw((size, records_per_user)), categories) for size in sizes]


class _RecordSampler:
    """Inverts the distribution function exactly, by one table look-up for nearly every record."""

    def __init__(self, shares: Floats, generator: np.random.Generator) -> None:
        self._generator = generator
        self._ends = np.cumsum(shares)[:-1] * _CELLS
        first = np.searchsorted(self._ends, np.arange(_CELLS), side="right")
        last = np.searchsorted(self._ends, np.arange(_CELLS) + 1, side="left")
        self._table = np.where(first == last, first, -1).astype(np.int32)

    def draw(self, shape: tuple[int, int]) -> Integers:
        cells = self._generator.integers(_CELLS, size=shape[0] * shape[1], dtype=np.uint16)
        items = self._table.take(cells)
        shared = np.flatnonzero(items < 0)
        points = cells[shared] + self._generator.random(len(shared))
        items[shared] = np.searchsorted(self._ends, points, side="right")
        return items.reshape(shape)


def _grouped(records: Integers, categories: int) -> Users:
    users, records_per_user = records.shape
    if records_per_user < categories:
        return Users.from_records(np.arange(users, dtype=np.int32).repeat(records_per_user), records.ravel())
    cells = records + np.arange(users)[:, None] * categories
    return Users.from_histograms(np.bincount(cells.ravel(), minlength=users * categories).reshape(users, -1))
