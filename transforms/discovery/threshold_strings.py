"""`noise_by='curator'` with no list: each string's sum is made, and given noise, in that string's shard."""

from __future__ import annotations

import heapq
import os
from collections.abc import Iterable
from itertools import chain
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldp.mechanisms.central.curator import fixed_point
from ldp.mechanisms.randomness import checked_seed, random_source
from ldp.mechanisms.strings.thresholded_sums import ThresholdedSums
from ldp.protocols.discovery.curated_discovery import MOST_SHOWN, Shown
from ldp.string_users import StringUsers
from userldp.transforms.batching.parcels import Parcel, wrap
from userldp.transforms.batching.string_columns import as_column
from userldp.transforms.batching.threads import ConcurrentFlatMapFn
from userldp.transforms.batching.user_batch import UserBatch
from userldp.transforms.records.ids import shard_of

# Beyond this a batch would fall into pieces too small to be worth an element each.
_MOST_SHARDS = 1024


class ThresholdStrings(beam.PTransform):
    """Batches of users to one list for each window that has any: the strings that may be shown."""

    def __init__(self, mechanism: ThresholdedSums, shards: int, seed: int | None) -> None:
        super().__init__()
        self._mechanism = mechanism
        self._shards = min(shards, _MOST_SHARDS)
        self._seed = checked_seed(seed)

    def expand(self, users: beam.PCollection[UserBatch]) -> beam.PCollection[list[Shown]]:
        weigh = ConcurrentFlatMapFn(_weigh, self._shards).within(users.pipeline)
        return (
            users
            | "Weigh" >> beam.ParDo(weigh).with_output_types(tuple[int, Parcel])
            | "ByString" >> beam.GroupByKey()
            | "AddNoise" >> beam.Map(_shown, self._mechanism, self._seed)
            | "Largest" >> beam.CombineGlobally(_largest).without_defaults()
        )


def _weigh(batch: UserBatch, shards: int) -> list[tuple[int, Parcel]]:
    if not len(batch):
        return []
    users = batch.load()
    assert isinstance(users, StringUsers)
    sums = np.zeros(len(users.strings), np.int64)
    np.add.at(sums, users.items, fixed_point(users))
    strings = as_column(users.strings).cast(pa.string())
    keys = shard_of(strings, shards)
    ordered = pa.record_batch({"string": strings, "sum": sums}).take(np.argsort(keys, kind="stable"))
    sizes = np.bincount(keys)
    starts, filled = np.cumsum(sizes) - sizes, np.flatnonzero(sizes).tolist()
    # The sums are as raw as the users, and as many, so they wait where the users do.
    content = batch.parcel.content
    spill = None if isinstance(content, bytes) else os.path.dirname(content[0])
    return list(
        zip(filled, wrap([ordered.slice(starts[key], sizes[key]) for key in filled], spill), strict=True)
    )


def _shown(
    group: tuple[int, Iterable[Parcel]],
    mechanism: ThresholdedSums,
    seed: int | None,
    window: Any = beam.DoFn.WindowParam,
) -> list[Shown]:
    shard, parcels = group
    pieces = pa.Table.from_batches(parcel.open() for parcel in parcels)
    sums = pieces.group_by("string", use_threads=False).aggregate([("sum", "sum")])
    sums = sums.filter(pc.not_equal(sums["string"], ""))  # it stands for (other)
    if seed is not None:
        sums = sums.sort_by("string")
    random = random_source(seed, shard, abs(window.end.micros))
    places, noisy = mechanism.shown(sums["sum_sum"].to_numpy(), random)
    return _largest([list(zip(noisy.tolist(), sums["string"].take(places).to_pylist(), strict=True))])


def _largest(lists: Iterable[list[Shown]]) -> list[Shown]:
    return heapq.nlargest(MOST_SHOWN, chain.from_iterable(lists))
