"""Where a batch job's records come from."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import apache_beam as beam

from userldp.pipelines.reading import Log
from userldp.transforms.batching.threads import is_single_threaded_batch
from userldp.transforms.records.rows import IMPLIED_COUNT

_NAMED_ROLES = "user", "item", "count", "time"  # a question names its other columns itself


class ReadLog(beam.PTransform):
    """Expands to Arrow batches with the columns that the log was asked for, and figures of the rows lost.

    It checks the files and their columns when it is made, before any job starts.
    """

    def __init__(self, log: Log) -> None:
        super().__init__()
        self._log = log
        self._splits = log.splits()
        self.rows = sum(split.rows for split in self._splits)  # an estimate, to set the number of shards
        self.max_bad_share = log.max_bad_share

    @property
    def columns(self) -> dict[str, Any]:
        """The keywords that tell a transform which columns these are."""
        return {f"{role}_column": name for role, name in self._log.roles.items() if role in _NAMED_ROLES}

    def expand(self, pipeline: Any) -> Any:
        read = beam.FlatMap(_read, self._log).with_outputs("figures", main="batches")
        # A runner of one thread takes all splits as one run, so that it reads ahead across them.
        is_alone = is_single_threaded_batch(pipeline.pipeline.options)
        runs = [self._splits] if is_alone else [[split] for split in self._splits]
        outputs = pipeline | "Splits" >> beam.Create(runs) | "Read" >> read
        return outputs.batches, outputs.figures


def _read(splits: list[Any], log: Log) -> Iterator[Any]:
    roles = {"count": IMPLIED_COUNT} | log.roles
    for batch, figures in _ahead(map(log.read, splits)):
        yield batch.rename_columns([roles[role] for role in batch.schema.names])
        yield beam.pvalue.TaggedOutput("figures", figures)


def _ahead(readers: Iterator[Iterator[Any]]) -> Iterator[Any]:
    """In order. Other cores parse the next batch, and the next split's first, while the last is worked on."""
    with ThreadPoolExecutor(2) as pool:
        begun = ((reader, pool.submit(next, reader, None)) for reader in readers)
        following = next(begun, None)
        while following is not None:
            (reader, coming), following = following, next(begun, None)
            while (part := coming.result()) is not None:
                coming = pool.submit(next, reader, None)
                yield part
