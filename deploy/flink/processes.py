"""Background processes that log to a file, and that end together with all that they started."""

from __future__ import annotations

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self, TypeVar

LOOPBACK = "127.0.0.1"
# For a machine that runs every part at once: quick to start, and few threads.
SMALL_JVM = ("-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Djava.net.preferIPv4Stack=true")

Found = TypeVar("Found")


def free_ports(count: int) -> list[int]:
    with ExitStack() as held:
        return [
            held.enter_context(socket.create_server((LOOPBACK, 0))).getsockname()[1] for _ in range(count)
        ]


def listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def interrupt_on_termination() -> None:
    """Makes `kill` or a closed terminal unwind as Ctrl-C does, so that no server is left behind."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)


class Process:
    def __init__(self, command: Sequence[str | Path], log: Path) -> None:
        self.log = log
        environment = os.environ | {
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
            "NO_GCE_CHECK": "true",  # Beam bundles Google's clients, which would look for a cloud
            "TMPDIR": str(log.parent),  # a killed process leaves its temporary files
        }
        with log.open("ab") as output:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=environment,
                start_new_session=True,
            )
        self.pid = self._process.pid
        self._stopped = False

    @property
    def status(self) -> int | None:
        return self._process.poll()

    def tail(self) -> str:
        return f"{self.log} ends:\n{self.log.read_text(errors='replace')[-4000:]}"

    def wait_until(self, condition: Callable[[], Found | None], what: str, seconds: float = 300) -> Found:
        """The first true value of `condition`. Gives up at once if this process ends."""
        deadline = time.monotonic() + seconds
        while True:
            ended = self.status is not None
            if found := condition():
                return found
            if ended:
                raise RuntimeError(f"exit status {self.status} while waiting for {what}; {self.tail()}")
            if time.monotonic() > deadline:
                raise TimeoutError(f"waited {seconds} s for {what}; {self.tail()}")
            time.sleep(0.2)

    def finish(self, seconds: float = 600) -> None:
        self.wait_until(lambda: self.status == 0, "it to succeed", seconds)

    def kill(self) -> None:
        if not self._stopped:
            self._stopped = True
            with suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
            self._process.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
