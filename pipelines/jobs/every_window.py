"""Under a population, a window without users gets a release too, or its absence would tell of them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.utils.timestamp import Timestamp

from ldp.errors import InputError
from userldp.pipelines.jobs.window_choice import WindowChoice
from userldp.transforms.fill_population import AlsoInWindows

_MOST_EMPTY_WINDOWS = 1_000  # beyond it, one stray time is the likely cause


class InEveryWindow(beam.PTransform):
    """Batches of users, and an empty one in each chosen window.

    Where the choice lists no windows, those are all from the first that has a user to the last.
    """

    def __init__(self, choice: WindowChoice) -> None:
        super().__init__()
        self._choice = choice

    def expand(self, users: beam.PCollection) -> beam.PCollection:
        marks = (
            users
            | "Starts" >> beam.Map(_start)
            | "Unwindow" >> beam.WindowInto(beam.window.GlobalWindows())
            | "Gather" >> beam.combiners.ToSet()
            | "Choose" >> beam.FlatMap(_marks, self._choice)
            | "Window" >> beam.WindowInto(self._choice.windows.window_fn())
        )
        return users | AlsoInWindows(marks)


def _start(_users: Any, window: Any = beam.DoFn.WindowParam) -> int:
    return window.start.micros // 1000


def _marks(active: set[int], choice: WindowChoice) -> Iterator[Any]:
    known = active | choice.done.keys()
    span = choice.listed or range(min(known, default=0), max(known, default=-1) + 1)
    start, empty = span.start, 0
    while start in span and not choice.is_unfinished(start):
        empty += start not in known
        if empty > _MOST_EMPTY_WINDOWS and choice.listed is None:
            raise InputError(
                f"over {_MOST_EMPTY_WINDOWS:,} windows between the log's first and last record are empty, "
                "and `population` would release each; give `first_window` and `windows`"
            )
        if choice.wants(start):
            yield beam.window.TimestampedValue(start, Timestamp(micros=start * 1000))
        start = choice.windows.bounds(start)[1]
