"""Brings together each user's records of each window, in as few batches as the windows allow.

The windows are laid end to end, each as long as it has rows, and that line is cut into shards. So a small
window lies whole in one shard and a large one spreads its users over several. There are about as many
batches as windows and shards together, in whatever order the rows came.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.utils.timestamp import Timestamp

from ldp.arrays import Integers
from userldp.transforms.batching.attach import Attach
from userldp.transforms.batching.counters import advance
from userldp.transforms.batching.gather_users import GatherUsers
from userldp.transforms.batching.parcels import Parcel, wrap
from userldp.transforms.batching.pieces import Pile, cut, merged
from userldp.transforms.batching.threads import ConcurrentFlatMapFn
from userldp.transforms.batching.user_batch import UserBatch, narrow
from userldp.transforms.records.ids import shard_of
from userldp.transforms.records.rows import BATCH_ROWS
from userldp.transforms.windows import Windows

_STEP_BITS = 20  # a shard is 2^20 steps of the line
_LEAST_ROWS_IN_A_SHARD = 2**16


@dataclass(frozen=True, eq=False)
class _Held:
    """Records that wait until every window's rows are counted. Their column `window` points into `starts`."""

    parcel: Parcel
    starts: Integers
    rows: Integers


@dataclass(frozen=True, eq=False)
class _Line:
    """Where each window lies. It only places users: nothing that is drawn or published depends on it."""

    starts: Integers  # ascending
    first: Integers
    length: Integers  # 0 for a window that stays whole

    @classmethod
    def of(cls, rows_by_start: Counter[int], shards: int) -> _Line:
        starts = np.array(sorted(rows_by_start), np.int64)
        rows = np.array([rows_by_start[start] for start in starts.tolist()], np.int64)
        rows_in_a_shard = max(-(-int(rows.sum()) // shards), _LEAST_ROWS_IN_A_SHARD)
        length = (rows << _STEP_BITS) // rows_in_a_shard
        first, whole = np.cumsum(length) - length, rows <= rows_in_a_shard
        return cls(starts, np.where(whole, first + length // 2, first), np.where(whole, 0, length))


class GatherWindows(beam.PTransform):
    """Encoded records with their times, in the global window, to batches of users in `windows`."""

    def __init__(self, windows: Windows, shards: int, spill: str | None = None) -> None:
        super().__init__()
        self._gather = GatherUsers(shards, spill, each_shard=_count)
        self._windows, self._shards, self._spill = windows, shards, spill

    def expand(self, records: beam.PCollection[pa.RecordBatch]) -> beam.PCollection[UserBatch]:
        hold = ConcurrentFlatMapFn(_hold, self._windows, self._spill).within(records.pipeline)
        held = records | "Hold" >> beam.ParDo(hold)
        line = (
            held
            | "Rows" >> beam.Map(_rows_by_start)
            | "AddRows" >> beam.CombineGlobally(_add)
            | "Lay" >> beam.Map(_Line.of, self._shards)
        )
        return (
            held
            | "AwaitLine" >> Attach(line)
            | "Place" >> beam.ParDo(ConcurrentFlatMapFn(_place).within(records.pipeline))
            | self._gather
            | "Stamp" >> beam.Map(_stamp, beam.pvalue.AsSingleton(line))
            | beam.WindowInto(self._windows.window_fn())
        )


def _hold(records: pa.RecordBatch, windows: Windows, spill: str | None) -> list[_Held]:
    starts, numbers = windows.of_times(records["time"])
    (parcel,) = wrap([records.drop_columns("time").append_column("window", pa.array(narrow(numbers)))], spill)
    return [_Held(parcel, starts, np.bincount(numbers))]


def _rows_by_start(held: _Held) -> Counter[int]:
    return Counter(dict(zip(held.starts.tolist(), held.rows.tolist(), strict=True)))


def _add(parts: Iterable[Counter[int]]) -> Counter[int]:
    total: Counter[int] = Counter()
    for part in parts:
        total.update(part)
    return total


def _place(pair: tuple[_Held, list[_Line]]) -> list[pa.RecordBatch]:
    held, (line,) = pair
    records, ranks = held.parcel.open(), np.searchsorted(line.starts, held.starts)
    numbers, first, length = records["window"].to_numpy(), line.first[ranks], line.length[ranks]
    if length.any():
        steps = length[numbers] * shard_of(records["user"], 1 << _STEP_BITS) >> _STEP_BITS
        shards = narrow(first[numbers] + steps >> _STEP_BITS)
    else:
        shards = narrow(first >> _STEP_BITS).take(numbers)
    ranked = records.drop_columns("window").append_column("window", pa.array(narrow(ranks).take(numbers)))
    return [ranked.append_column("shard", pa.array(shards))]


def _count(group: tuple[int, Iterable[Parcel]], spill: str | None) -> Iterator[tuple[int, UserBatch]]:
    shard, parcels = group
    piles: dict[int, Pile] = defaultdict(Pile)
    for records in merged((parcel.open() for parcel in parcels), 2 * BATCH_ROWS):
        ranks = records["window"].to_numpy()
        key_count = int(ranks.max()) - int(ranks.min()) + 1
        for rank, piece in cut(records.drop_columns(["window", "shard"]), ranks, key_count).items():
            piles[rank].add(piece)
    for rank, pile in piles.items():
        users = pile.users()
        advance("users_grouped", len(users))
        yield from ((rank, batch) for batch in UserBatch.all_of(users, shard, spill))


def _stamp(ranked: tuple[int, UserBatch], line: _Line) -> beam.window.TimestampedValue:
    rank, batch = ranked
    return beam.window.TimestampedValue(batch, Timestamp(micros=int(line.starts[rank]) * 1000))
