"""An app's side of a collection, on loopback: a collector, a login, and a crowd of JavaScript devices."""

from __future__ import annotations

import json
import secrets
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import jwt

_CROWD = Path(__file__).with_name("crowd.mjs")
_TOKEN_SECONDS = 3600


@dataclass(frozen=True)
class SimulatedApp:
    folder: Path
    collector: str
    secret: str

    def login(self, person: str) -> str:
        return jwt.encode({"sub": person, "exp": time.time() + _TOKEN_SECONDS}, self.secret, "HS256")

    def enrol(self, records: Iterable[Sequence[object]]) -> None:
        """One device for each list of items."""
        devices = [{"token": self.login(f"reader {n}"), "items": own} for n, own in enumerate(records)]
        (self.folder / "devices.json").write_text(json.dumps(devices))

    def visit(self) -> dict[str, int]:
        """Every device calls the collector once. Gives how often each outcome came up."""
        command = ["node", str(_CROWD), self.collector, str(self.folder / "devices.json")]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


@contextmanager
def running_app(folder: Path, *flags: str) -> Iterator[SimulatedApp]:
    """`ldp collect` serves the folder's plan.json, with these further flags, until the block ends."""
    secret = secrets.token_hex(32)
    (folder / "secret").write_text(secret)
    files = [f"--plan={folder}/plan.json", f"--store={folder}/store", f"--secret-file={folder}/secret"]
    command = [sys.executable, "-m", "userldp", "collect", *files, "--port=0", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            if not (announced := process.stdout.readline()):
                raise RuntimeError("the collector did not start")
            yield SimulatedApp(folder, announced.split()[-1], secret)
        finally:
            process.terminate()
