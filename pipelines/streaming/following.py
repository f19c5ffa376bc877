"""Runs a stream until its source ends, its last window has closed, or it cannot go on."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions, PortableOptions

from userldp.pipelines.notices import notify
from userldp.pipelines.runners.flink_cluster import Cluster, job_name
from userldp.pipelines.runners.flink_options import most_restarts
from userldp.pipelines.runners.flink_watch import FlinkWatch
from userldp.pipelines.runners.runner import is_detached, is_embedded, plain_errors, quiet
from userldp.transforms.streaming.set_aside import METRICS

_POLL_SECONDS = 1.0
_FAREWELL_SECONDS = 15
SELF_CANCEL_SECONDS = 120  # the last bundle first rebuilds the series


def must_cancel_itself(options: PipelineOptions) -> bool:
    """Whether the job goes to a cluster that only someone else's job server knows."""
    return bool(options.view_as(PortableOptions).job_endpoint) and Cluster.of(options) is None


def run_stream(pipeline: beam.Pipeline, is_over: Callable[[], bool] | None) -> Counter[str] | None:
    """A live job is cancelled once `is_over`. Gives the embedded runner's counters; a cluster has its own."""
    options = pipeline.options
    cluster = None if is_over is None else Cluster.of(options)
    watch = None if cluster is None else FlinkWatch(cluster, job_name(options), most_restarts(options))
    with quiet(options), plain_errors(options):
        result = pipeline.run(test_runner_api=False)  # a slow self-check
        if is_detached(options):
            return None
        if is_over is None:
            result.wait_until_finish()
        else:
            _follow(result, options, is_over, watch)
    return _counters(result) if is_embedded(options) else None


def _follow(
    result: Any, options: PipelineOptions, is_over: Callable[[], bool], watch: FlinkWatch | None
) -> None:
    ended, fatal = _end_of(result), None
    while not wait([ended], _POLL_SECONDS).done:
        if is_over() or (fatal := watch and watch.fatal_error()):
            break
    else:
        if not (must_cancel_itself(options) and is_over()):
            ended.result()
        return
    if must_cancel_itself(options):
        if wait([ended], SELF_CANCEL_SECONDS).done:
            return
        fatal = OSError(
            f"the stream is over, but its job {job_name(options)} still runs; cancel it on the cluster, "
            "and next time give --flink_master beside --job_endpoint"
        )
    result.cancel()
    if watch is not None:
        try:
            watch.cancel()
        except OSError:
            notify(str(fatal or "the stream is over"))
            raise
        wait([ended], _FAREWELL_SECONDS)  # or Beam's listener would crash aloud when the job server exits
    if fatal:
        raise fatal


def _end_of(result: Any) -> Future[None]:
    ended: Future[None] = Future()

    def await_end() -> None:
        try:
            result.wait_until_finish()
            ended.set_result(None)
        except BaseException as error:
            ended.set_exception(error)

    # Not every runner can wait with a time limit, and the embedded one waits for ever once cancelled.
    threading.Thread(target=await_end, daemon=True).start()
    return ended


def _counters(result: Any) -> Counter[str]:
    totals: Counter[str] = Counter()
    for counter in result.metrics().query(beam.metrics.MetricsFilter().with_namespace(METRICS))["counters"]:
        totals[counter.key.metric.name] += counter.committed or 0
    return +totals
