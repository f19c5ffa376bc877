"""Cuts batches of timed records by window, so that every later step runs once for each window."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.utils.timestamp import Timestamp

from userldp.transforms.records.figures import LogFigures
from userldp.transforms.windows import Windows


class WindowRecords(beam.PTransform):
    """Gives the records of the windows whose start is `wanted`, and figures that count the rest."""

    def __init__(self, windows: Windows, wanted: Callable[[int], bool]) -> None:
        super().__init__()
        self._windows = windows
        self._wanted = wanted

    def expand(self, batches: beam.PCollection) -> Any:
        cut = beam.FlatMap(_cut, self._windows, self._wanted).with_outputs("figures", main="records")
        outputs = batches | "Cut" >> cut
        return outputs.records | beam.WindowInto(self._windows.window_fn()), outputs.figures


def _cut(batch: pa.RecordBatch, windows: Windows, wanted: Callable[[int], bool]) -> Iterator[Any]:
    starts = windows.starts(batch["time"].cast(pa.int64()).to_numpy())
    order = np.argsort(starts, kind="stable")
    distinct, firsts = np.unique(starts[order], return_index=True)
    for start, rows in zip(distinct.tolist(), np.split(order, firsts[1:]), strict=False):
        if wanted(start):
            yield beam.window.TimestampedValue(batch.take(rows), Timestamp(micros=start * 1000))
        else:
            yield beam.pvalue.TaggedOutput("figures", LogFigures(rows=len(rows)))
