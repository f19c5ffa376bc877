"""A uniformly random permutation of reports, in buckets that workers sort independently."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator

import apache_beam as beam
import numpy as np

from ldp.arrays import Integers
from ldp.errors import InputError
from ldp.mechanisms.randomness import Random, random_source
from userldp.transforms.batching.threads import ConcurrentFlatMapFn
from userldp.transforms.batching.user_batch import narrow

_MOST_BYTES = 2**22
_PART_BITS = 20


class Shuffle(beam.PTransform):
    """Arrays of packed reports to (position, array). Joined in order of position, they are the permutation.

    Every report gets a secret random key. Its leading bits choose one of `buckets` (a power of two), and
    the bucket is sorted by the rest, which is drawn only there and so never travels.
    """

    def __init__(self, buckets: int = 16, *, seed: int | None = None) -> None:
        super().__init__()
        if buckets < 1 or buckets & (buckets - 1):
            raise InputError(f"the shuffle has {buckets} buckets; give a power of two")
        self._buckets = buckets
        self._seed = seed

    def display_data(self) -> dict[str, int]:
        return {"buckets": self._buckets}

    def expand(self, reports: beam.PCollection) -> beam.PCollection:
        return (
            reports
            | "Scatter" >> beam.FlatMap(_scatter, self._buckets, self._seed)
            | "Gather" >> beam.GroupByKey()
            | "Sort" >> beam.ParDo(ConcurrentFlatMapFn(_sort, self._seed).within(reports.pipeline))
        )


def _scatter(reports: np.ndarray, buckets: int, seed: int | None) -> list[tuple[int, np.ndarray]]:
    random = random_source(seed, 0 if seed is None else zlib.crc32(reports.tobytes()))
    leading = (random.words(len(reports)) >> np.uint64(32)) * np.uint64(buckets) >> np.uint64(32)
    chosen = narrow(leading)
    ordered = reports.take(np.argsort(chosen, kind="stable"), axis=0)
    pieces = np.split(ordered, np.cumsum(np.bincount(chosen))[:-1])
    return [(bucket, piece) for bucket, piece in enumerate(pieces) if len(piece)]


def _sort(group: tuple[int, Iterable[np.ndarray]], seed: int | None) -> Iterator[tuple[int, np.ndarray]]:
    bucket, pieces = group
    reports = np.concatenate(list(pieces))
    reports = reports.take(_random_order(len(reports), random_source(seed, bucket, len(reports))), axis=0)
    step = max(1, _MOST_BYTES // reports.shape[1])
    for part, start in enumerate(range(0, len(reports), step)):
        yield (bucket << _PART_BITS) + part, reports[start : start + step]


def _random_order(count: int, random: Random) -> Integers:
    while True:
        keys = random.words(count)
        order = np.argsort(keys)
        # Equal keys would be left in an order that depends on how they came.
        if np.diff(keys[order]).all():
            return order


def buckets_for(shards: int) -> int:
    """Enough that a bucket holds a few million reports at most, if every record is another user's."""
    return min(1 << (shards // 4).bit_length(), 1024)
