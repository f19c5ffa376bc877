"""A log file played as a stream on the embedded runner, in event time and as fast as it will go."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import Timestamp

from userldp.pipelines.notices import notify
from userldp.pipelines.reading import Log
from userldp.transforms.batching.parcels import Parcel, wrap
from userldp.transforms.batching.pieces import merged
from userldp.transforms.records.arrow_text import as_text, column_text, one_array
from userldp.transforms.records.figures import LogFigures
from userldp.transforms.streaming.schedule import Schedule

_SPILLED_ROWS = 2**19  # at once
_PLAYED_ROWS = 2**17


def read_events(log: Log) -> Iterator[pa.RecordBatch]:
    """The log as it is stored. Too many bad rows are refused at its end."""
    figures = LogFigures()
    for split in log.splits():
        for batch, own in log.read(split):
            # Files may differ in their types, and text joins them all.
            others = batch.drop_columns(["user", "time"]).schema.names
            texts = {role: column_text(one_array(batch[role])) for role in others}
            columns = {"user": as_text(batch["user"]), **texts, "time": batch["time"]}
            figures += own + LogFigures(rows=len(batch), without_id=columns["user"].null_count)
            yield pa.record_batch(columns)
    figures.check(log.max_bad_share)
    notify(*figures.notices())


class Replay(beam.PTransform):
    """Events in any order, each played before the watermark reaches the next closing of a window.

    They are all read at once, and wait for their turn in the private folder `spill`. The embedded runner
    takes an element only when it has done with the last, so memory holds little beside the open windows.
    """

    def __init__(self, events: Iterable[pa.RecordBatch], schedule: Schedule, spill: str) -> None:
        super().__init__()
        self._closings = np.array([schedule.closes(index) for index in range(len(schedule))])
        self._waiting: dict[int, list[_Waiting]] = defaultdict(list)  # by the closing that they precede
        for batch in merged(filter(len, events), _SPILLED_ROWS):
            self._spill(batch, spill)

    def _spill(self, events: pa.RecordBatch, folder: str) -> None:
        events = events.sort_by("time")
        times = events["time"].cast(pa.int64()).to_numpy()
        edges = [*np.searchsorted(times, self._closings), *range(0, len(times), _PLAYED_ROWS), len(times)]
        spans = list(pairwise(np.unique(edges).tolist()))
        parcels = wrap([events[start:stop] for start, stop in spans], folder)
        for (start, stop), parcel in zip(spans, parcels, strict=True):
            turn = int(np.searchsorted(self._closings, times[start], side="right"))
            self._waiting[turn].append(_Waiting(parcel, stop - start, int(times[start])))

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        stream = TestStream()
        for turn, closing in enumerate([*self._closings.tolist(), None]):
            for element in _elements(self._waiting[turn]):
                stream.add_elements([element])
            if closing is not None:
                stream.advance_watermark_to(_timestamp(closing))
        return begin | "Play" >> stream.advance_watermark_to_infinity() | "Load" >> beam.FlatMap(_load)


class _Waiting(NamedTuple):
    parcel: Parcel
    rows: int
    earliest: int


def _elements(waiting: list[_Waiting]) -> Iterator[TimestampedValue]:
    """Parcels in lists of about `_PLAYED_ROWS` rows, since every element costs a pass through all steps."""
    lists = defaultdict(list)
    for end, own in zip(accumulate(own.rows for own in waiting), waiting, strict=True):
        lists[(end - 1) // _PLAYED_ROWS].append(own)
    for alike in lists.values():
        yield TimestampedValue([own.parcel for own in alike], _timestamp(min(own.earliest for own in alike)))


def _load(parcels: list[Parcel]) -> Iterator[pa.RecordBatch]:
    return merged(map(Parcel.open, parcels), 2 * _PLAYED_ROWS)


def _timestamp(milliseconds: int) -> Timestamp:
    return Timestamp(micros=1000 * milliseconds)
