"""A log file played as a stream on the embedded runner, in event time and as fast as it will go."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import Timestamp

from pipelines.reading import Log
from transforms.figures import LogFigures
from transforms.streaming.schedule import Schedule
from transforms.text import as_text, column_text

_MOST_ROWS = 2**17


def read_events(log: Log) -> tuple[pa.RecordBatch, LogFigures]:
    """The whole log, in time order. It is held in memory."""
    batches, figures = [], LogFigures()
    for split in log.splits():
        for batch, own in log.read(split):
            columns = {
                "user": as_text(batch["user"]),
                "item": column_text(batch["item"]),
                "time": batch["time"],
            }
            batches.append(pa.record_batch(columns))
            figures += own + LogFigures(rows=len(batch), without_id=columns["user"].null_count)
    figures.check(log.max_bad_share)
    return pa.concat_batches(batches).sort_by("time"), figures


def replay(events: pa.RecordBatch, schedule: Schedule) -> TestStream:
    """Events in time order, with a watermark that follows them and stops at each window's closing."""
    times = events["time"].cast(pa.int64()).to_numpy()
    closings = np.searchsorted(times, schedule.edges[1:] + schedule.lateness)
    starts = np.union1d(np.arange(0, len(times), _MOST_ROWS), closings[closings < len(times)]).tolist()
    stream = TestStream()
    for start, stop in zip(starts, [*starts[1:], len(times)], strict=True):
        # A window's timer is set for its last millisecond, and must not fire ahead of that one's events.
        now = int(times[start])
        watermark = now if start in closings else now - 1
        stream.advance_watermark_to(Timestamp(micros=1000 * watermark))
        stream.add_elements([TimestampedValue(events[start:stop], Timestamp(micros=1000 * now))])
    return stream.advance_watermark_to_infinity()
