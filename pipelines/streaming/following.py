"""Runs a stream until its source ends or its last window has closed."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

import apache_beam as beam

from userldp.pipelines.runners.flink_cancel import cancel_on_flink
from userldp.pipelines.runners.runner import is_detached, is_embedded, plain_errors, quiet
from userldp.transforms.streaming.set_aside import METRICS

_POLL_SECONDS = 1.0


def run_stream(pipeline: beam.Pipeline, is_over: Callable[[], bool] | None) -> Counter[str] | None:
    """A live job is cancelled once `is_over`. Gives the embedded runner's counters; a cluster has its own."""
    options = pipeline.options
    with quiet(options), plain_errors(options):
        # The embedded runner would otherwise serialize the graph, and with it the whole of a replayed log.
        result = pipeline.run(test_runner_api=False)
        if is_detached(options):
            return None
        if is_over is None:
            result.wait_until_finish()
        elif _follow(result, is_over):
            result.cancel()
            cancel_on_flink(options, result)
    return _counters(result) if is_embedded(options) else None


def _follow(result: Any, is_over: Callable[[], bool]) -> bool:
    """Wait for the job's end. True if the stream is over first, and the job still runs."""
    ended: Future[None] = Future()

    def await_end() -> None:
        try:
            result.wait_until_finish()
            ended.set_result(None)
        except BaseException as error:
            ended.set_exception(error)

    # Not every runner can wait with a time limit, and the embedded one waits for ever once cancelled.
    threading.Thread(target=await_end, daemon=True).start()
    while not wait([ended], _POLL_SECONDS).done:
        if is_over():
            return True
    ended.result()
    return False


def _counters(result: Any) -> Counter[str]:
    totals: Counter[str] = Counter()
    for counter in result.metrics().query(beam.metrics.MetricsFilter().with_namespace(METRICS))["counters"]:
        totals[counter.key.metric.name] += counter.committed or 0
    return +totals
