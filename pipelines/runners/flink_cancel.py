"""Cancels a job on a Flink cluster. Beam's own cancel only makes the job server stop watching it."""

from __future__ import annotations

import json
import urllib.request
from typing import Any

from apache_beam.options.pipeline_options import FlinkRunnerOptions, PipelineOptions
from apache_beam.runners.portability.flink_runner import MAGIC_HOST_NAMES, FlinkRunner

_ENDED = {"CANCELLING", "CANCELED", "FAILED", "FINISHED"}
_REQUEST_SECONDS = 60


def cancel_on_flink(options: PipelineOptions, result: Any) -> None:
    """Does nothing unless the job went through a job server to a --flink_master."""
    flink = options.view_as(FlinkRunnerOptions)
    if flink.flink_master in MAGIC_HOST_NAMES or flink.flink_submit_uber_jar:
        return
    master = FlinkRunner.add_http_scheme(flink.flink_master).rstrip("/")
    name = result._job_id.rpartition("_")[0]  # the job server's id is Flink's name for the job and a UUID
    try:
        jobs = _request(f"{master}/jobs/overview", "GET")["jobs"]
        running = [job["jid"] for job in jobs if job["name"] == name and job["state"] not in _ENDED]
        if len(running) > 1:
            raise OSError("several jobs have that name")
        for job in running:
            _request(f"{master}/jobs/{job}", "PATCH")
    except (OSError, ValueError) as error:
        raise OSError(
            f"the stream is over, but its job {name} still runs at {master} ({error}); cancel it there"
        ) from error


def _request(url: str, method: str) -> Any:
    # The job server reached Flink without a proxy, too.
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(urllib.request.Request(url, method=method), timeout=_REQUEST_SECONDS) as response:
        return json.load(response)
