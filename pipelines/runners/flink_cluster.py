"""Flink's REST interface. Beam shows no failure that Flink restarts, and its cancel only stops watching."""

from __future__ import annotations

import json
import urllib.request
from contextlib import suppress
from dataclasses import dataclass
from http.client import HTTPException
from typing import Any

from apache_beam.options.pipeline_options import (
    FlinkRunnerOptions,
    GoogleCloudOptions,
    PipelineOptions,
    StandardOptions,
)
from apache_beam.options.value_provider import RuntimeValueProvider

from userldp.pipelines.runners.flink_options import NO_ADDRESS, is_flink

_ENDED = {"CANCELLING", "CANCELED", "FAILED", "FINISHED"}
_REQUEST_SECONDS = 30


@dataclass(frozen=True)
class Cluster:
    """Every call raises OSError if Flink does not answer."""

    url: str

    @classmethod
    def at(cls, master: str) -> Cluster | None:
        master = master.strip().rstrip("/")
        return None if master in NO_ADDRESS else cls(master if "://" in master else f"http://{master}")

    @classmethod
    def of(cls, options: PipelineOptions) -> Cluster | None:
        runner = options.view_as(StandardOptions).runner or "portable"  # Beam clears it when it submits
        return cls.at(options.view_as(FlinkRunnerOptions).flink_master) if is_flink(runner) else None

    def version(self) -> str:
        return self._request("config")["flink-version"]

    def running(self, name: str) -> set[str]:
        """The ids of the jobs with this name."""
        jobs = self._request("jobs/overview")["jobs"]
        return {job["jid"] for job in jobs if job["name"] == name and job["state"] not in _ENDED}

    def failures(self, job: str) -> list[tuple[int, str]]:
        """The latest few, oldest first: each one's time in milliseconds, and its trace."""
        entries = self._request(f"jobs/{job}/exceptions")["exceptionHistory"]["entries"]
        return sorted((entry["timestamp"], entry["stacktrace"]) for entry in entries)

    def cancel(self, job: str) -> None:
        self._request(f"jobs/{job}", "PATCH")

    def _request(self, path: str, method: str = "GET") -> Any:
        # The job server reaches Flink without a proxy, too.
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        request = urllib.request.Request(f"{self.url}/{path}", method=method)
        try:
            with opener.open(request, timeout=_REQUEST_SECONDS) as response:
                return json.load(response)
        except (ValueError, HTTPException) as error:
            raise OSError(f"its answer is not Flink's: {error}") from error


def job_name(options: PipelineOptions) -> str:
    return options.view_as(GoogleCloudOptions).job_name


def cancel_own_job() -> None:
    """For a worker. The job server tells workers where the cluster is, but not whoever submitted the job."""
    cluster = Cluster.at(RuntimeValueProvider.get_value("flink_master", str, NO_ADDRESS[0]))
    if cluster is not None:
        with suppress(OSError, ValueError):  # the launcher then says that the job still runs
            (job,) = cluster.running(RuntimeValueProvider.get_value("job_name", str, ""))
            cluster.cancel(job)
