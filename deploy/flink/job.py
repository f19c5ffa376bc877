"""An `ldp` command running on a `Cluster`, and the controls that Flink offers for its job."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from deploy.flink.cluster import Cluster
from deploy.flink.processes import Process

_ENDED = ("FINISHED", "CANCELED", "FAILED")


class Job(Process):
    """Run one at a time: a job is recognized as the one that the cluster did not have before."""

    def __init__(
        self,
        cluster: Cluster,
        words: Sequence[object],
        log: Path,
        flags: Sequence[str] | None = None,
        code: Path | None = None,
    ) -> None:
        """`flags` take the place of the cluster's own, and the packages in `code` of the installed ones."""
        self._cluster = cluster
        self._earlier = self._all_ids()
        command, *arguments = map(str, words)
        flags = cluster.beam_flags() if flags is None else flags
        program = [sys.executable, "-m", "userldp"]
        if code is not None:
            program = ["env", f"PYTHONPATH={code}", sys.executable, "-P", "-m", "pipelines"]
            flags = [*flags, f"--environment_options=process_variables=PYTHONPATH={code}"]
        super().__init__([*program, command, *flags, *arguments], log)

    @cached_property
    def id(self) -> str:
        return self.wait_until(lambda: self._all_ids() - self._earlier, "the job to be submitted").pop()

    def details(self) -> dict[str, Any]:
        return self._cluster.request(f"jobs/{self.id}")

    def checkpoints(self) -> dict[str, Any]:
        return self._cluster.request(f"jobs/{self.id}/checkpoints")

    def take_checkpoint(self) -> str:
        """Returns its path."""
        taken = self._perform("checkpoints", {}, "checkpoints")["checkpointId"]

        def listed() -> str | None:  # Flink caches what it lists
            latest = self.checkpoints()["latest"]["completed"]
            return latest["external_path"] if latest and latest["id"] >= taken else None

        return self.wait_until(listed, "the checkpoint to be listed")

    def stop_with_savepoint(self) -> str:
        """Returns its path."""
        return self._perform("stop", {"drain": False}, "savepoints")["location"]

    def tail(self) -> str:
        causes = [
            self._cluster.request(f"jobs/{job}/exceptions").get("root-exception") or ""
            for job in self._all_ids() - self._earlier
        ]
        return "\n".join([super().tail(), *causes])

    def __exit__(self, *_: object) -> None:
        """A job outlives the command that submitted it, so it is cancelled too."""
        self.kill()
        for job in self._all_ids() - self._earlier:
            if not self._has_ended(job):
                self._cluster.request(f"jobs/{job}", method="PATCH")
            self._cluster.job_manager.wait_until(partial(self._has_ended, job), "the job to end")

    def _all_ids(self) -> set[str]:
        return {job["id"] for job in self._cluster.request("jobs")["jobs"]}

    def _has_ended(self, job: str) -> bool:
        return self._cluster.request(f"jobs/{job}/status")["status"] in _ENDED

    def _perform(self, action: str, body: dict[str, Any], results: str) -> dict[str, Any]:
        request = self._cluster.request(f"jobs/{self.id}/{action}", body)["request-id"]
        outcome = self._cluster.job_manager.wait_until(
            lambda: self._cluster.request(f"jobs/{self.id}/{results}/{request}").get("operation"), action
        )
        if cause := outcome.get("failure-cause") or outcome.get("failureCause"):
            raise RuntimeError(f"{action} failed: {cause['stack-trace']}")
        return outcome
