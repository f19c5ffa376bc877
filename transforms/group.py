"""From records in any order to batches of whole users."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa

from ldp.domain import Domain
from ldp.errors import InputError
from ldp.mechanisms.randomness import Random
from ldp.text import id_text, value_text
from userldp.transforms.batching.counters import advance
from userldp.transforms.batching.parcels import Parcel, wrap
from userldp.transforms.batching.pieces import cut, group_users, merged
from userldp.transforms.batching.threads import ConcurrentFlatMapFn
from userldp.transforms.batching.user_batch import UserBatch, narrow
from userldp.transforms.records.arrow_text import one_array
from userldp.transforms.records.figures import LogFigures
from userldp.transforms.records.ids import shard_of, split_ids
from userldp.transforms.records.matching import ItemMatcher

BATCH_ROWS = 2**20
DEFAULT_SHARDS = 16
# Beyond this a batch would fall into pieces too small to be worth an element each.
_MOST_SHARDS_IN_ONE_STEP = 1024
_KEYED_PARCEL = tuple[int, Parcel]


class GroupByUser(beam.PTransform):
    """(user, item) pairs, or Arrow batches and tables, to batches that hold each user's whole histogram.

    Ids and items are compared as text. Records without an id belong to nobody and are skipped.
    Give about one of `shards` for each million records.
    """

    def __init__(
        self,
        domain: Domain,
        *,
        user_column: str = "user_id",
        item_column: str = "item",
        shards: int = DEFAULT_SHARDS,
    ) -> None:
        super().__init__()
        self._domain = domain
        self._columns = user_column, item_column
        self._gather = GatherUsers(shards)

    def expand(self, records: beam.PCollection) -> beam.PCollection:
        forms = records | "Form" >> beam.FlatMap(_by_form, *self._columns).with_outputs(
            "pairs", main="batches"
        )
        from_pairs = forms.pairs | beam.BatchElements(2**12, 2**16) | "ToArrow" >> beam.Map(_pairs_to_arrow)
        batches = (forms.batches, from_pairs) | "Merge" >> beam.Flatten()
        keyed, _ = batches | EncodeRecords(self._domain)
        return keyed | self._gather


class EncodeRecords(beam.PTransform):
    """Batches with the columns user and item to batches of exact ids and category numbers, and figures."""

    def __init__(self, domain: Domain) -> None:
        super().__init__()
        self._domain = domain

    def expand(self, batches: beam.PCollection) -> Any:
        outputs = batches | "Encode" >> beam.ParDo(_EncodeFn(self._domain)).with_outputs(
            "figures", main="keyed"
        )
        return outputs.keyed, outputs.figures


class GatherUsers(beam.PTransform):
    """Encoded records to batches of users. Whole pieces of batches cross the GroupByKey, never rows."""

    def __init__(self, shards: int, spill: str | None = None) -> None:
        super().__init__()
        if not 1 <= shards <= 2**20:
            raise InputError(f"there are {shards} shards; give about one for each million records")
        self._shards = shards
        self._spill = spill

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
        cut_by_shard = ConcurrentFlatMapFn(_cut, shards, spill).within(keyed.pipeline)
        return (
            keyed
            | "Cut" >> beam.ParDo(cut_by_shard).with_output_types(_KEYED_PARCEL)
            | "ByShard" >> beam.GroupByKey()
            | "Count" >> beam.ParDo(ConcurrentFlatMapFn(_count, spill).within(keyed.pipeline))
        )


def _by_form(element: Any, user_column: str, item_column: str) -> Iterator[Any]:
    if isinstance(element, pa.RecordBatch | pa.Table):
        yield from record_batches(element, user_column, item_column)
    elif isinstance(element, tuple | list) and len(element) == 2:
        yield beam.pvalue.TaggedOutput("pairs", element)
    else:
        raise InputError(f"a record is a {type(element).__name__}; give (user, item) pairs or Arrow batches")


def record_batches(
    table: pa.RecordBatch | pa.Table, user_column: str, item_column: str
) -> Iterator[pa.RecordBatch]:
    """Batches of bounded size with the columns user and item."""
    require_columns(table.schema.names, user_column, item_column)
    for start in range(0, len(table), BATCH_ROWS):
        rows = table.slice(start, BATCH_ROWS)
        yield pa.record_batch({"user": one_array(rows[user_column]), "item": one_array(rows[item_column])})


def require_columns(present: list[str], *wanted: str) -> None:
    for name in wanted:
        if present.count(name) != 1:
            raise InputError(f"the records need one column {name!r} and have {present}; name the right one")


def _pairs_to_arrow(pairs: list[tuple[Any, Any]]) -> pa.RecordBatch:
    users = pa.array([id_text(user) for user, _ in pairs], pa.string())
    return pa.record_batch(
        {"user": users, "item": pa.array([value_text(item) for _, item in pairs], pa.string())}
    )


class _EncodeFn(beam.DoFn):
    def __init__(self, domain: Domain) -> None:
        super().__init__()
        self._domain = domain

    def setup(self) -> None:
        self._matcher = ItemMatcher(self._domain)

    def process(self, batch: pa.RecordBatch) -> Iterator[Any]:
        total = LogFigures()
        for ids, rows in split_ids(batch["user"]):
            items = one_array(batch["item"])
            codes, figures = self._matcher.match(items if rows is None else items.filter(rows))
            total += figures
            yield pa.record_batch({"user": ids, "item": narrow(codes)})
        advance("rows_read", len(batch))
        yield beam.pvalue.TaggedOutput("figures", total + LogFigures(without_id=len(batch) - total.rows))


def _parcels(pieces: dict[int, pa.RecordBatch], spill: str | None) -> list[tuple[int, Parcel]]:
    return list(zip(pieces, wrap(list(pieces.values()), spill), strict=True))


def _cut(records: pa.RecordBatch, shards: int, spill: str | None) -> list[tuple[int, Parcel]]:
    return _parcels(cut(records, shard_of(records["user"], shards), shards), spill)


def _cut_coarsely(records: pa.RecordBatch, shards: int, spill: str | None) -> list[tuple[int, Parcel]]:
    """Cuts into about √shards ranges of shards. Each range is spread over as many keys, so none is hot."""
    width = math.isqrt(shards - 1) + 1
    ranges = shard_of(records["user"], shards) // np.int64(width)
    spread = int(Random().integers(width, 1)[0])
    return _parcels(
        {key * width + spread: piece for key, piece in cut(records, ranges, width).items()}, spill
    )


def _rebatch(group: tuple[int, Iterable[Parcel]]) -> Iterator[pa.RecordBatch]:
    return merged((parcel.open() for parcel in group[1]), BATCH_ROWS)


def _count(group: tuple[int, Iterable[Parcel]], spill: str | None) -> list[UserBatch]:
    shard, parcels = group
    users = group_users(parcel.open() for parcel in parcels)
    advance("users_grouped", len(users))
    return UserBatch.all_of(users, shard, spill)
