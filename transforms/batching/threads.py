"""Several cores for the embedded runner, which has one thread. Numpy and Arrow free the GIL."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import DirectOptions, StandardOptions
from apache_beam.utils.windowed_value import WindowedValue

# Each holds a batch and its working arrays, about 100 MB.
_MOST_THREADS = 4


def is_single_threaded_batch(options: Any) -> bool:
    embedded = options.view_as(StandardOptions).runner == "FnApiRunner"
    return bool(embedded and options.view_as(DirectOptions).direct_running_mode == "in_memory")


class ConcurrentFn(beam.DoFn, ABC):
    """A DoFn whose `work` on one element shares no state with its work on another."""

    threads = 1

    @abstractmethod
    def work(self, element: Any, window: Any) -> Iterable[Any]: ...

    def within(self, pipeline: Any) -> ConcurrentFn:
        """Other runners spread bundles over the cores themselves."""
        if is_single_threaded_batch(pipeline.options):
            cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
            self.threads = min(cores or 1, _MOST_THREADS)
        return self

    def start_bundle(self) -> None:
        self._pool = ThreadPoolExecutor(self.threads)
        self._pending: deque[tuple[Future[list[Any]], Any, Any]] = deque()

    def process(
        self, element: Any, time: Any = beam.DoFn.TimestampParam, window: Any = beam.DoFn.WindowParam
    ) -> Iterator[Any]:
        yield from self.work(element, window) if self.threads == 1 else self.submit(element, time, window)

    def submit(self, element: Any, time: Any, window: Any) -> Iterator[Any]:
        """Starts the work on an element, and gives the results of earlier ones."""
        self._pending.append((self._pool.submit(lambda: list(self.work(element, window))), time, window))
        yield from self._results(leave=self.threads)

    def finish_bundle(self) -> Iterator[Any]:
        yield from self._results(leave=0)
        self._pool.shutdown()

    def _results(self, leave: int) -> Iterator[Any]:
        while len(self._pending) > leave:
            future, time, window = self._pending.popleft()
            for output in future.result():
                if isinstance(output, beam.pvalue.TaggedOutput):
                    yield beam.pvalue.TaggedOutput(output.tag, WindowedValue(output.value, time, (window,)))
                else:
                    yield WindowedValue(output, time, (window,))


class ConcurrentFlatMapFn(ConcurrentFn):
    def __init__(self, function: Callable[..., Iterable[Any]], *arguments: Any) -> None:
        super().__init__()
        self._function = function
        self._arguments = arguments

    def work(self, element: Any, window: Any) -> Iterable[Any]:
        return self._function(element, *self._arguments)


class TogetherFn(ConcurrentFn):
    """Its `work` gets a list: a bundle's elements of one window, held until their sizes reach `enough`."""

    enough: int

    @abstractmethod
    def size(self, element: Any) -> int: ...

    def start_bundle(self) -> None:
        super().start_bundle()
        self._waiting: dict[Any, tuple[Any, list[Any]]] = {}
        self._size = 0

    def process(
        self, element: Any, time: Any = beam.DoFn.TimestampParam, window: Any = beam.DoFn.WindowParam
    ) -> Iterator[Any]:
        self._waiting.setdefault(window, (time, []))[1].append(element)
        self._size += self.size(element)
        if self._size >= self.enough:
            yield from self._submit_waiting()

    def finish_bundle(self) -> Iterator[Any]:
        yield from self._submit_waiting()
        yield from super().finish_bundle()

    def _submit_waiting(self) -> Iterator[Any]:
        waiting, self._waiting, self._size = self._waiting, {}, 0
        for window, (time, elements) in waiting.items():
            yield from self.submit(elements, time, window)
