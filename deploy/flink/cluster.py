"""A Flink session cluster on loopback: a job manager and a task manager, each in a process of its own."""

from __future__ import annotations

import json
import urllib.request
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from deploy.flink.jars import job_server_jar
from deploy.flink.processes import LOOPBACK, SMALL_JVM, Process, free_ports

WORKER = Path(__file__).with_name("worker.py")
PARALLELISM = 2
JOB_MANAGER = "org.apache.flink.runtime.entrypoint.StandaloneSessionClusterEntrypoint"
TASK_MANAGER = "org.apache.flink.runtime.taskexecutor.TaskManagerRunner"
# Flink's serializers reach into these; its own start scripts open them too.
OPENED_PACKAGES = ("lang", "net", "io", "nio", "time", "util", "util.concurrent", "util.concurrent.atomic")


class Cluster:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._running = ExitStack()
        rest_port, rpc_port = free_ports(2)
        self.address = f"{LOOPBACK}:{rest_port}"
        hosts = ["jobmanager.rpc.address", "jobmanager.bind-host", "rest.address", "rest.bind-address"]
        settings = dict.fromkeys([*hosts, "taskmanager.host", "taskmanager.bind-host"], LOOPBACK) | {
            "rest.port": rest_port,
            "jobmanager.rpc.port": rpc_port,
            "classloader.resolve-order": "parent-first",  # or --environment_cache_millis has no effect
            "io.tmp.dirs": folder,
            "web.tmpdir": folder,
            "execution.checkpointing.dir": (folder / "checkpoints").as_uri(),
            "execution.checkpointing.savepoint-dir": (folder / "savepoints").as_uri(),
            # Notice a dead task manager by its closed port, never a busy one by its silence.
            "heartbeat.interval": "1s",
            "heartbeat.timeout": "180s",
            "web.refresh-interval": "500ms",
            "pekko.ask.timeout": "120s",
            "taskmanager.numberOfTaskSlots": 2 * PARALLELISM,
            # Flink's start scripts would work these out from one total.
            "taskmanager.cpu.cores": PARALLELISM,
            "taskmanager.memory.task.heap.size": "1536m",
            "taskmanager.memory.task.off-heap.size": "512m",
            "taskmanager.memory.framework.heap.size": "128m",
            "taskmanager.memory.framework.off-heap.size": "128m",
            "taskmanager.memory.managed.size": "2g",
            "taskmanager.memory.network.min": "128m",
            "taskmanager.memory.network.max": "128m",
            "taskmanager.memory.jvm-metaspace.size": "512m",
            "taskmanager.memory.jvm-overhead.min": "256m",
            "taskmanager.memory.jvm-overhead.max": "256m",
        }
        (folder / "config.yaml").write_text("".join(f"{key}: {value}\n" for key, value in settings.items()))

    def __enter__(self) -> Self:
        with self._running:
            self.job_manager = self._start(JOB_MANAGER, "job-manager.log", "-Xmx768m")
            self.job_manager.wait_until(self._overview, "the job manager")
            self.start_task_manager()
            self.task_manager.wait_until(lambda: self._overview().get("slots-total"), "the task manager")
            self._running = self._running.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def start_task_manager(self) -> None:
        self.task_manager = self._start(TASK_MANAGER, "task-manager.log", "-Xmx2g")

    def beam_flags(self) -> list[str]:
        """What sends an `ldp` command here."""
        return [
            "--runner=FlinkRunner",
            f"--flink_master={self.address}",
            f"--flink_job_server_jar={job_server_jar()}",
            f"--parallelism={PARALLELISM}",
            f"--sdk_worker_parallelism={PARALLELISM}",
            "--environment_type=PROCESS",
            f"--environment_options=process_command={WORKER}",
            "--environment_cache_millis=10000",  # keeps the workers between the stages of a batch
            "--sdk_location=container",
            *(f"--job_server_jvm_properties={flag}" for flag in SMALL_JVM),
        ]

    def request(self, path: str, body: dict[str, Any] | None = None, method: str | None = None) -> Any:
        """One call of Flink's REST interface."""
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(f"http://{self.address}/{path}", data, method=method)
        without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with without_proxy.open(request, timeout=120) as response:
            return json.load(response)

    def _overview(self) -> dict[str, Any]:
        try:
            return self.request("overview")
        except OSError:
            return {}

    def _start(self, main_class: str, log: str, heap: str) -> Process:
        opens = [f"--add-opens=java.base/java.{package}=ALL-UNNAMED" for package in OPENED_PACKAGES]
        java = ["java", *SMALL_JVM, *opens, heap, f"-Djava.io.tmpdir={self._folder}"]
        java += ["-Dorg.slf4j.simpleLogger.showDateTime=true", "-cp", str(job_server_jar())]
        command = [*java, main_class, "--configDir", str(self._folder)]
        return self._running.enter_context(Process(command, self._folder / log))
