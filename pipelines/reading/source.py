"""Where a batch job's records come from."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
import pyarrow as pa

from userldp.pipelines.reading import Log
from userldp.transforms.batching.parcels import Parcel, wrap
from userldp.transforms.group import record_batches
from userldp.transforms.records.figures import DEFAULT_MAX_BAD_SHARE, LogFigures


class Source(beam.PTransform):
    """Expands to Arrow batches with the columns user, item and perhaps time, and figures of rows lost."""

    rows: int  # an estimate, which sets the number of shards and nothing else
    max_bad_share: float = DEFAULT_MAX_BAD_SHARE


class ReadLog(Source):
    """Checks the files and their columns when it is made, before any job starts."""

    def __init__(self, log: Log) -> None:
        super().__init__()
        self._log = log
        self._splits = log.splits()
        self.rows = sum(split.rows for split in self._splits)
        self.max_bad_share = log.max_bad_share

    def expand(self, pipeline: Any) -> Any:
        read = beam.FlatMap(_read, self._log).with_outputs("figures", main="batches")
        outputs = pipeline | "Splits" >> beam.Create(self._splits) | "Read" >> read
        return outputs.batches, outputs.figures


class ReadTable(Source):
    """A table in memory with the columns user and item. It waits in `spill`, to stay out of the graph."""

    def __init__(self, table: pa.Table, spill: str) -> None:
        super().__init__()
        self._parcels = [wrap([batch], spill)[0] for batch in record_batches(table, "user", "item")]
        self.rows = len(table)

    def expand(self, pipeline: Any) -> Any:
        batches = pipeline | "Parcels" >> beam.Create(self._parcels) | "Open" >> beam.Map(Parcel.open)
        return batches, pipeline | "NoneLost" >> beam.Create([LogFigures()])


def _read(split: Any, log: Log) -> Iterator[Any]:
    for batch, figures in log.read(split):
        yield batch
        yield beam.pvalue.TaggedOutput("figures", figures)
