import os
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parent.parent
SHARED = CHECKOUT.parent / "shared"

# Tests run side by side, one on each core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_make_parametrize_id(val):
    """Compressed bytes hold the time of day, and parallel workers must agree on each test's name."""
    return "bytes" if isinstance(val, bytes) else None


@pytest.fixture
def sample(tmp_path, monkeypatch):
    """Work in a folder that holds events.parquet and domain.txt. Gives the log."""
    from userldp.pipelines.sample import write_sample

    monkeypatch.chdir(tmp_path)
    return write_sample(tmp_path, users=3000)


@pytest.fixture
def ldp(capsys):
    """Run the command in this process, and give its status, output and error output."""
    from userldp.pipelines.cli import main

    def run(*words):
        arguments = [str(word) for word in words]
        status = main(arguments)
        return subprocess.CompletedProcess(arguments, status, *capsys.readouterr())

    return run


def ldp_process(*words, **options):
    """Start the command as a user would."""
    command = [sys.executable, "-m", "userldp", *map(str, words)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)
