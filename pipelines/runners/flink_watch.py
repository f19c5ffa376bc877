"""Watches a stream on Flink, which would restart a failing job for ever and tell its launcher nothing."""

from __future__ import annotations

from contextlib import suppress

from userldp.pipelines.notices import notify
from userldp.pipelines.runners.failures import LASTING, innermost_cause, our_error
from userldp.pipelines.runners.flink_cluster import Cluster

RECOVERED_AFTER = 600_000  # a job that has run for this many milliseconds has got over its failures
_PATIENCE = 30  # requests; Flink also refuses them while it sets a job up


class FlinkWatch:
    """Make it before the job is submitted, since an earlier job may have the same name."""

    def __init__(self, cluster: Cluster, name: str, most_restarts: int | None) -> None:
        self._cluster, self._name, self._most_restarts = cluster, name, most_restarts
        self._job: str | None = None
        self._earlier: set[str] = set()
        with suppress(OSError):
            self._earlier = cluster.running(name)
        self._last_failure = self._in_a_row = self._unanswered = 0

    def fatal_error(self) -> Exception | None:
        """Tells the operator of new failures. Gives the reason to stop the job, once there is one."""
        for time, trace in self._failures():
            if time <= self._last_failure:
                continue
            self._in_a_row = self._in_a_row + 1 if time - self._last_failure < RECOVERED_AFTER else 1
            self._last_failure = time
            error = our_error(trace)
            if isinstance(error, LASTING):
                return error
            cause = error or innermost_cause(trace)
            if self._most_restarts is not None and self._in_a_row > self._most_restarts:
                return OSError(f"the job failed {self._in_a_row} times in a row, and is cancelled: {cause}")
            notify(f"the job failed, and Flink restarts it from its last checkpoint: {cause}")
        return None

    def cancel(self) -> None:
        try:
            running = self._cluster.running(self._name) - self._earlier
            if self._job is None and len(running) > 1:
                raise OSError("several jobs have that name")
            for job in running if self._job is None else running & {self._job}:
                self._cluster.cancel(job)
        except OSError as error:
            raise OSError(
                f"the job {self._name} still runs at {self._cluster.url} ({error}); cancel it there"
            ) from error

    def _failures(self) -> list[tuple[int, str]]:
        try:
            if self._job is None and len(new := self._cluster.running(self._name) - self._earlier) == 1:
                (self._job,) = new
            failures = [] if self._job is None else self._cluster.failures(self._job)
        except OSError as error:
            self._unanswered += 1
            if self._unanswered == _PATIENCE:
                notify(f"no answer from Flink at {self._cluster.url} ({error}), so failures go unseen here")
            return []
        self._unanswered = 0
        return failures
