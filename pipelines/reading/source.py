"""Where a batch job's records come from."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import apache_beam as beam

from userldp.pipelines.reading import Log


class ReadLog(beam.PTransform):
    """Expands to Arrow batches with a column for each role, and figures of the rows lost.

    It checks the files and their columns when it is made, before any job starts.
    """

    def __init__(self, log: Log) -> None:
        super().__init__()
        self._log = log
        self._splits = log.splits()
        self.rows = sum(split.rows for split in self._splits)  # an estimate, to set the number of shards
        self.max_bad_share = log.max_bad_share

    def expand(self, pipeline: Any) -> Any:
        read = beam.FlatMap(_read, self._log).with_outputs("figures", main="batches")
        outputs = pipeline | "Splits" >> beam.Create(self._splits) | "Read" >> read
        return outputs.batches, outputs.figures


def _read(split: Any, log: Log) -> Iterator[Any]:
    for batch, figures in log.read(split):
        yield batch
        yield beam.pvalue.TaggedOutput("figures", figures)
