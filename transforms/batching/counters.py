"""Exact counts of work done, for the operator alone: Beam metrics, and a listener in this process."""

from __future__ import annotations

from collections.abc import Callable

from apache_beam.metrics import Metrics

listeners: list[Callable[[str, int], None]] = []


def advance(name: str, count: int) -> None:
    Metrics.counter("userldp", name).inc(count)
    for listener in listeners:
        listener(name, count)
