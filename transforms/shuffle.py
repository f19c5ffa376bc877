"""A uniformly random permutation of reports, in buckets that workers sort independently."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np

from ldp.arrays import Integers
from ldp.errors import InputError
from ldp.mechanisms.randomness import Random, checked_seed, random_source
from userldp.transforms.batching.checksums import Checksummed, checksum_of, content_of, spread_checksum
from userldp.transforms.batching.threads import ConcurrentFlatMapFn
from userldp.transforms.batching.user_batch import narrow

_MOST_BYTES = 2**22
_PART_BITS = 20
_REPORTS_WORTH_A_BUCKET = 2**17


class Shuffle(beam.PTransform):
    """Arrays of packed reports to (position, array). Joined in order of position, they are the permutation.

    Every report gets a secret random key. Its leading bits choose a bucket, and the bucket is sorted by the
    rest, which is drawn only there and so never travels.

    Args:
        buckets: A power of two. Each bucket is sorted in one worker's memory.
        crowd: In a batch, the number of users in each window. A small window then takes fewer buckets.
        seed: For tests only. The order is then not secret.

    Raises:
        InputError: If `buckets` is no power of two.
    """

    def __init__(
        self, buckets: int = 16, *, crowd: beam.PCollection[int] | None = None, seed: int | None = None
    ) -> None:
        super().__init__()
        if buckets < 1 or buckets & (buckets - 1):
            raise InputError(f"the shuffle has {buckets} buckets; give a power of two")
        self._buckets = buckets
        self._crowd = crowd
        self._seed = checked_seed(seed)

    def display_data(self) -> dict[str, int]:
        return {"buckets": self._buckets}

    def expand(self, reports: beam.PCollection[Any]) -> beam.PCollection[tuple[int, Any]]:
        crowd = [] if self._crowd is None else [beam.pvalue.AsSingleton(self._crowd)]
        return (
            reports
            | "Scatter" >> beam.FlatMap(_scatter, self._buckets, self._seed, *crowd)
            | "Gather" >> beam.GroupByKey()
            | "Sort" >> beam.ParDo(ConcurrentFlatMapFn(_sort, self._seed).within(reports.pipeline))
        )


def _scatter(element: Any, buckets: int, seed: int | None, crowd: int | None = None) -> list[tuple[int, Any]]:
    if crowd is not None:
        buckets = min(buckets, 1 << (crowd // _REPORTS_WORTH_A_BUCKET).bit_length())
    reports = content_of(element)
    random = random_source(seed, 0 if seed is None else zlib.crc32(reports.tobytes()))
    leading = (random.words(len(reports)) >> np.uint64(32)) * np.uint64(buckets) >> np.uint64(32)
    chosen = narrow(leading)
    ordered = reports.take(np.argsort(chosen, kind="stable"), axis=0)
    pieces = np.split(ordered, np.cumsum(np.bincount(chosen))[:-1])
    filled = [bucket for bucket, piece in enumerate(pieces) if len(piece)]
    if isinstance(element, Checksummed) and not filled:
        return [(0, element)]
    contents = spread_checksum([pieces[bucket] for bucket in filled], checksum_of([element]))
    return list(zip(filled, contents, strict=True))


def _sort(group: tuple[int, Iterable[Any]], seed: int | None) -> Iterator[tuple[int, Any]]:
    bucket, pieces = group[0], list(group[1])
    reports = np.concatenate(list(map(content_of, pieces)))
    reports = reports.take(_random_order(len(reports), random_source(seed, bucket, len(reports))), axis=0)
    step = max(1, _MOST_BYTES // reports.shape[1])
    parts = [reports[start : start + step] for start in range(0, len(reports) or 1, step)]
    yield from enumerate(spread_checksum(parts, checksum_of(pieces)), bucket << _PART_BITS)


def _random_order(count: int, random: Random) -> Integers:
    while True:
        keys = random.words(count)
        order = np.argsort(keys)
        # Equal keys would be left in an order that depends on how they came.
        if np.diff(keys[order]).all():
            return order


def buckets_for(shards: int) -> int:
    """Enough that a bucket holds a few million reports at most, if every record is another user's."""
    return min(1 << int(shards // 4).bit_length(), 1024)
