"""Leaves out the records of windows that a job does not release, before anything else looks at them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa

from userldp.pipelines.jobs.window_choice import WindowChoice
from userldp.transforms.records.figures import LogFigures


class KeepWanted(beam.PTransform):
    """Gives the records of the windows that the choice wants, and figures that count the rest."""

    def __init__(self, choice: WindowChoice, time_column: str) -> None:
        super().__init__()
        self._choice = choice
        self._time_column = time_column

    def expand(self, batches: beam.PCollection) -> Any:
        keep = beam.FlatMap(_keep, self._choice, self._time_column).with_outputs("figures", main="records")
        outputs = batches | "Keep" >> keep
        return outputs.records, outputs.figures


def _keep(batch: pa.RecordBatch, choice: WindowChoice, time_column: str) -> Iterator[Any]:
    starts, numbers = choice.windows.of_times(batch[time_column])
    wanted = np.array([choice.wants(start) for start in starts.tolist()], np.bool_)
    kept = batch if wanted.all() else batch.filter(wanted[numbers])
    yield kept
    yield beam.pvalue.TaggedOutput("figures", LogFigures(rows=len(batch) - len(kept)))
