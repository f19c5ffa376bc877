"""The first release's code, taken from git, to measure against it and to restore what it saved."""

from __future__ import annotations

import subprocess
from pathlib import Path

COMMIT = "eeb8219"
_CHECKOUT = Path(__file__).resolve().parents[2]


def unpack_first_release(folder: Path) -> Path:
    """Gives a new folder inside `folder` that holds its packages."""
    command = ["git", "-C", str(_CHECKOUT), "archive", COMMIT, "ldp", "pipelines", "transforms"]
    git = subprocess.run(command, capture_output=True)
    if git.returncode:
        raise OSError(f"cannot read commit {COMMIT}: {git.stderr.decode().strip()}; use a full clone")
    code = folder / COMMIT
    code.mkdir()
    subprocess.run(["tar", "-x", "-C", code], input=git.stdout, check=True)
    return code
