"""Hands the few values of one collection to every element of another, window by window."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import apache_beam as beam
from apache_beam.options.pipeline_options import StandardOptions

from ldp.mechanisms.round import Round

RoundSource: TypeAlias = Round | beam.PCollection
DEFAULT_LANES = 16


class Attach(beam.PTransform):
    """Each element becomes (element, the list of `values` in its window).

    A batch uses a side input. A stream joins by key instead, since the embedded streaming runner cannot
    feed a side input from a combine; `lane` then spreads the elements over `lanes` keys.
    """

    def __init__(
        self, values: beam.PCollection, lane: Callable[[Any], int] | None = None, lanes: int = 1
    ) -> None:
        super().__init__()
        self._values = values
        self._lane = lane
        self._lanes = lanes

    def expand(self, elements: beam.PCollection) -> beam.PCollection:
        if not is_stream(elements):
            return elements | "Pair" >> beam.Map(_pair, beam.pvalue.AsList(self._values))
        keyed = tuple[int, tuple[bool, Any]]
        own = elements | "Key" >> beam.Map(_key, self._lane, self._lanes).with_output_types(keyed)
        copies = self._values | "Copy" >> beam.FlatMap(_copy, self._lanes).with_output_types(keyed)
        return (own, copies) | "Merge" >> beam.Flatten() | beam.GroupByKey() | "Pair" >> beam.FlatMap(_join)


class WithRound(beam.PTransform):
    """Each element becomes (element, round). Elements of a window that has no round are dropped."""

    def __init__(self, round: RoundSource, lane: Callable[[Any], int], lanes: int = DEFAULT_LANES) -> None:
        super().__init__()
        self._round = round
        self._lane = lane
        self._lanes = lanes

    def expand(self, elements: beam.PCollection) -> beam.PCollection:
        if isinstance(self._round, Round):
            return elements | beam.Map(_pair, self._round)
        if not is_stream(elements):
            return elements | beam.FlatMap(_with_the_only, beam.pvalue.AsList(self._round))
        return elements | Attach(self._round, self._lane, self._lanes) | beam.FlatMapTuple(_with_the_only)


def is_stream(elements: beam.PCollection) -> bool:
    return bool(elements.pipeline.options.view_as(StandardOptions).streaming)


def _pair(element: Any, attached: Any) -> tuple[Any, Any]:
    return element, attached


def _key(element: Any, lane: Callable[[Any], int] | None, lanes: int) -> tuple[int, tuple[bool, Any]]:
    return (0 if lane is None else lane(element) % lanes), (False, element)


def _copy(value: Any, lanes: int) -> list[tuple[int, tuple[bool, Any]]]:
    return [(lane, (True, value)) for lane in range(lanes)]


def _join(group: tuple[int, Iterable[tuple[bool, Any]]]) -> Iterator[tuple[Any, list[Any]]]:
    values = [value for is_value, value in group[1] if is_value]
    yield from ((element, values) for is_value, element in group[1] if not is_value)


def _with_the_only(element: Any, rounds: list[Round]) -> list[tuple[Any, Round]]:
    if len(rounds) > 1:
        raise ValueError("a window has several rounds at once, so its users would report more than once")
    return [(element, round) for round in rounds]
