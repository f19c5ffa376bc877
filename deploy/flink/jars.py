"""Fetches the jars that pom.xml names into a cache. Run as a module, it prints the job server's path."""

from __future__ import annotations

import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

POM = Path(__file__).with_name("pom.xml")


def fetch(profile: str) -> Path:
    """The folder that holds a profile's jars. It appears whole or not at all."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "userldp"
    folder = cache / f"{profile}-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
    if folder.exists():
        return folder
    for tool in ("java", "mvn"):
        if not shutil.which(tool):
            raise OSError(f"{tool} is not on the PATH; install Java 17 and Maven")
    cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache) as scratch:
        shutil.copy(POM, scratch)
        command = ["mvn", "--batch-mode", "--quiet", f"-P{profile}", f"-DoutputDirectory={profile}"]
        maven = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
        if maven.returncode:
            raise OSError(f"Maven could not fetch {profile}:\n{maven.stdout}{maven.stderr}")
        try:
            Path(scratch, profile).rename(folder)
        except OSError:
            if not folder.exists():  # otherwise another run got there first
                raise
    return folder


def job_server_jar() -> Path:
    return fetch("job-server") / "job-server.jar"


if __name__ == "__main__":
    print(job_server_jar())
