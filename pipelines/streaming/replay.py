"""A log file played as a stream on the embedded runner, in event time and as fast as it will go."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import Timestamp

from userldp.pipelines.reading import Log
from userldp.pipelines.reading.record_rows import with_counts
from userldp.transforms.records.arrow_text import as_text, column_text, one_array
from userldp.transforms.records.figures import LogFigures
from userldp.transforms.streaming.schedule import Schedule

_MOST_ROWS = 2**17


def read_events(log: Log) -> tuple[pa.RecordBatch, LogFigures]:
    """The whole log, in time order. It is held in memory."""
    batches, figures = [], LogFigures()
    for split in log.splits():
        for batch, own in log.read(split):
            # Files may differ in their types, and text joins them all.
            others = batch.drop_columns(["user", "time"]).schema.names
            texts = {role: column_text(one_array(batch[role])) for role in others}
            columns = {"user": as_text(batch["user"]), **texts, "time": batch["time"]}
            batches.append(pa.record_batch(columns))
            figures += own + LogFigures(rows=len(batch), without_id=columns["user"].null_count)
    figures.check(log.max_bad_share)
    if any("count" in batch.schema.names for batch in batches):
        batches = [part for batch in batches for part in with_counts(pa.table(batch)).to_batches()]
    return pa.concat_batches(batches).sort_by("time"), figures


def replay(events: pa.RecordBatch, schedule: Schedule) -> TestStream:
    """Events in time order. The watermark moves to each window's closing as the events reach it."""
    times = events["time"].cast(pa.int64()).to_numpy()
    stream, start = TestStream(), 0
    for closing in [*map(schedule.closes, range(len(schedule))), None]:
        stop = len(times) if closing is None else int(np.searchsorted(times, closing))
        for row in range(start, stop, _MOST_ROWS):
            batch = events[row : min(row + _MOST_ROWS, stop)]
            stream.add_elements([TimestampedValue(batch, _timestamp(int(times[row])))])
        if closing is not None:
            stream.advance_watermark_to(_timestamp(closing))
        start = stop
    return stream.advance_watermark_to_infinity()


def _timestamp(milliseconds: int) -> Timestamp:
    return Timestamp(micros=1000 * milliseconds)
