"""From records in any order to batches of whole users."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa

from ldp.arrays import Mask
from ldp.errors import InputError
from ldp.mechanisms.randomness import Random
from ldp.questions.question import Asked, Question
from userldp.transforms.batching.counters import advance
from userldp.transforms.batching.parcels import Parcel, wrap
from userldp.transforms.batching.pieces import cut, group_users, merged
from userldp.transforms.batching.threads import ConcurrentFlatMapFn
from userldp.transforms.batching.user_batch import UserBatch, narrow
from userldp.transforms.discovery.string_matching import encode_strings
from userldp.transforms.records.arrow_text import one_array
from userldp.transforms.records.encoding import RowEncoder
from userldp.transforms.records.figures import LogFigures, add_figures
from userldp.transforms.records.ids import shard_of, split_ids
from userldp.transforms.records.rows import BATCH_ROWS, RecordBatches, record_columns

DEFAULT_SHARDS = 16
# Beyond this a batch would fall into pieces too small to be worth an element each.
_MOST_SHARDS_IN_ONE_STEP = 1024
_KEYED_PARCEL = tuple[int, Parcel]


class WithFigures(NamedTuple):
    """A transform's usual `result`, and one `LogFigures` for each window that has records.

    The figures are exact and quote raw items, so they are for the operator alone and must not be published.
    """

    result: beam.PCollection
    figures: beam.PCollection


class GroupByUser(beam.PTransform):
    """Records to batches that hold each user's whole histogram. They are still raw data.

    A record is a named tuple, `beam.Row`, dataclass or dict, which is read by name, or a plain (user, item)
    pair. Arrow batches and tables hold many. Ids and items are compared as text. Records without an id
    belong to nobody and are skipped. The Beam counters of the namespace `userldp` count such cases.

    Args:
        domain: The public items, as a `Domain` or a list, or a `Question`.
            It names the fields of its number and its slices. In a plain tuple, slices follow the user.
        user_column: The field that holds the user's id.
        item_column: The field that holds the item.
        count_column: The field that says how many records a row stands for. Plain tuples are then
            (user, item, count).
        shards: Give about one for each million records.
        with_figures: Gives `WithFigures`, whose figures tell of unknown items and skipped rows.

    Raises:
        InputError: For an unsound domain. While the job runs, for a record that lacks a named field, an id
            that cannot be compared exactly, or an unknown item under a domain without (other).
    """

    def __init__(
        self,
        domain: Asked,
        *,
        user_column: str = "user_id",
        item_column: str = "item",
        count_column: str | None = None,
        shards: int = DEFAULT_SHARDS,
        with_figures: bool = False,
    ) -> None:
        super().__init__()
        question = Question.of(domain)
        parts = question.columns_by_role(item_column)
        self._batch = RecordBatches(record_columns(user_column, parts, count_column))
        self._encode = EncodeRecords(question)
        self._gather = GatherUsers(shards)
        self._with_figures = with_figures

    def expand(self, records: beam.PCollection[Any]) -> Any:
        keyed, figures = records | self._batch | self._encode
        users = keyed | self._gather
        return WithFigures(users, figures | AddFigures()) if self._with_figures else users


class AddFigures(beam.PTransform):
    """The figures of batches to one `LogFigures` for each window."""

    def expand(self, figures: beam.PCollection[LogFigures]) -> beam.PCollection[LogFigures]:
        return figures | "Add" >> beam.CombineGlobally(add_figures).without_defaults()


class EncodeRecords(beam.PTransform):
    """Batches with a column for each role to exact ids and category numbers, and figures.

    `refuse_unknown` is that of `RowEncoder`.
    """

    def __init__(self, domain: Asked, refuse_unknown: bool = True) -> None:
        super().__init__()
        self._encode = _EncodeFn(domain, refuse_unknown)

    def expand(self, batches: beam.PCollection) -> Any:
        outputs = batches | "Encode" >> beam.ParDo(self._encode).with_outputs("figures", main="keyed")
        return outputs.keyed, outputs.figures


class GatherUsers(beam.PTransform):
    """Encoded records to batches of users. Whole pieces of batches cross the GroupByKey, never rows.

    `each_shard` takes the place of counting a shard's pieces into users.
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
        cut_by_shard = ConcurrentFlatMapFn(_cut, shards, spill).within(keyed.pipeline)
        return (
            keyed
            | "Cut" >> beam.ParDo(cut_by_shard).with_output_types(_KEYED_PARCEL)
            | "ByShard" >> beam.GroupByKey()
            | "Count"
            >> beam.ParDo(ConcurrentFlatMapFn(self._each_shard or _count, spill).within(keyed.pipeline))
        )


class _EncodeFn(beam.DoFn):
    def __init__(self, domain: Asked, refuse_unknown: bool) -> None:
        super().__init__()
        self._domain = domain
        self._refuse_unknown = refuse_unknown

    def setup(self) -> None:
        discovers = Question.of(self._domain).discovers
        self._encode = encode_strings if discovers else RowEncoder(self._domain, self._refuse_unknown).encode

    def process(self, batch: pa.RecordBatch) -> Iterator[Any]:
        total, values = LogFigures(), batch.drop_columns("user")
        for ids, rows in split_ids(batch["user"]):
            codes, counts, figures = self._encode(values if rows is None else _only(values, rows))
            total += figures
            counted = {} if counts is None else {"count": narrow(counts)}
            items = narrow(codes) if isinstance(codes, np.ndarray) else codes
            yield pa.record_batch({"user": ids, "item": items, **counted})
        total += LogFigures(without_id=len(batch) - total.rows)
        advance("rows_read", len(batch))
        for name, amount in total.troubles().items():
            advance(name, amount)
        yield beam.pvalue.TaggedOutput("figures", total)


def _only(batch: pa.RecordBatch, rows: Mask) -> pa.RecordBatch:
    return pa.record_batch({name: one_array(batch[name]).filter(rows) for name in batch.schema.names})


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
