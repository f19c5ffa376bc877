"""Brings each user's encoded records together on one worker."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa

from ldp.arrays import Integers
from ldp.errors import InputError
from ldp.mechanisms.randomness import Random
from userldp.transforms.batching.attach import is_stream
from userldp.transforms.batching.counters import advance
from userldp.transforms.batching.parcels import Parcel, wrap
from userldp.transforms.batching.pieces import cut, merged, piled
from userldp.transforms.batching.threads import ConcurrentFlatMapFn, TogetherFn
from userldp.transforms.batching.user_batch import UserBatch
from userldp.transforms.records.ids import shard_of
from userldp.transforms.records.rows import BATCH_ROWS

# Beyond this a batch would fall into pieces too small to be worth an element each.
_MOST_SHARDS_IN_ONE_STEP = 1024
_KEYED_PARCEL = tuple[int, Parcel]


class GatherUsers(beam.PTransform):
    """Encoded records to batches of users. Whole pieces of batches cross the GroupByKey, never rows.

    A user's id chooses their shard, unless the records have a column `shard`. `each_shard` takes the place
    of counting a shard's pieces into users.
    """

    def __init__(
        self, shards: int, spill: str | None = None, each_shard: Callable[..., Iterable[Any]] | None = None
    ) -> None:
        super().__init__()
        if not 1 <= shards <= 2**20:
            raise InputError(f"there are {shards} shards; give about one for each million records")
        self._shards = shards
        self._spill = spill
        self._each_shard = each_shard

    def display_data(self) -> dict[str, int]:
        return {"shards": self._shards}

    def expand(self, keyed: beam.PCollection) -> beam.PCollection:
        shards, spill = self._shards, self._spill
        if shards > _MOST_SHARDS_IN_ONE_STEP:
            keyed = (
                keyed
                | "CutCoarsely" >> beam.FlatMap(_cut_coarsely, shards, spill).with_output_types(_KEYED_PARCEL)
                | "ByRange" >> beam.GroupByKey()
                | "Rebatch" >> beam.FlatMap(_rebatch)
            )
        cut_by_shard = ConcurrentFlatMapFn(_cut, shards, spill) if is_stream(keyed) else _CutFn(shards, spill)
        return (
            keyed
            | "Cut" >> beam.ParDo(cut_by_shard.within(keyed.pipeline)).with_output_types(_KEYED_PARCEL)
            | "ByShard" >> beam.GroupByKey()
            | "Count"
            >> beam.ParDo(ConcurrentFlatMapFn(self._each_shard or _count, spill).within(keyed.pipeline))
        )


class _CutFn(TogetherFn):
    """Joins small batches first, such as those of text files. Each would make a piece for every shard."""

    enough = BATCH_ROWS * 3 // 4

    def __init__(self, shards: int, spill: str | None) -> None:
        super().__init__()
        self._shards, self._spill = shards, spill

    def size(self, element: pa.RecordBatch) -> int:
        return len(element)

    def work(self, element: list[pa.RecordBatch], window: Any) -> Iterator[tuple[int, Parcel]]:
        for records in merged(element, BATCH_ROWS) if len(element) > 1 else element:
            yield from _cut(records, self._shards, self._spill)


def _parcels(pieces: dict[int, pa.RecordBatch], spill: str | None) -> list[tuple[int, Parcel]]:
    return list(zip(pieces, wrap(list(pieces.values()), spill), strict=True))


def _shard_of(records: pa.RecordBatch, shards: int) -> Integers:
    placed = "shard" in records.schema.names
    return records["shard"].to_numpy() if placed else shard_of(records["user"], shards)


def _cut(records: pa.RecordBatch, shards: int, spill: str | None) -> list[tuple[int, Parcel]]:
    return _parcels(cut(records, _shard_of(records, shards), shards), spill)


def _cut_coarsely(records: pa.RecordBatch, shards: int, spill: str | None) -> list[tuple[int, Parcel]]:
    """Cuts into about √shards ranges of shards. Each range is spread over as many keys, so none is hot."""
    width = math.isqrt(shards - 1) + 1
    ranges = _shard_of(records, shards) // np.int64(width)
    spread = int(Random().integers(width, 1)[0])
    return _parcels(
        {key * width + spread: piece for key, piece in cut(records, ranges, width).items()}, spill
    )


def _rebatch(group: tuple[int, Iterable[Parcel]]) -> Iterator[pa.RecordBatch]:
    return merged((parcel.open() for parcel in group[1]), BATCH_ROWS)


def _count(group: tuple[int, Iterable[Parcel]], spill: str | None) -> list[UserBatch]:
    shard, parcels = group
    users = piled(parcel.open() for parcel in parcels).users()
    advance("users_grouped", len(users))
    return UserBatch.all_of(users, shard, spill)
