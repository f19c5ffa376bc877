"""Faults of the whole command, in real processes. The output and ledger tests stop at finer steps."""

import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import ldp_process
from userldp.pipelines.publishing.ledger import Ledger
from userldp.pipelines.runners.workspace import workspace

pytestmark = pytest.mark.slow

COMMAND = ("estimate", "events.parquet", "--domain", "domain.txt", "--output", "out", "--local-epsilon", "2")
PAID = (*COMMAND, "--protocol", "one-record", "--ledger", "ledger.db")

# Runs the command, and signals its process on reaching a function.
SIGNAL_AT = """
import importlib, os, sys
from ldp.host_logging import sparing_host_logging
from userldp.pipelines.cli import run_as_program
module, name, number = sys.argv[1:4]
del sys.argv[1:4]
with sparing_host_logging():  # as when the command itself imports Beam
    home = importlib.import_module(module)
original = getattr(home, name)
def signalled(*arguments, **options):
    os.kill(os.getpid(), int(number))
    return original(*arguments, **options)
setattr(home, name, signalled)
run_as_program()
"""


@pytest.fixture
def scratch(sample, monkeypatch):
    folder = Path("scratch").absolute()
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    Ledger.create("ledger.db", central_epsilon=1)
    return folder


def spends():
    return len(Ledger("ledger.db").balance()["spends"])


@pytest.mark.parametrize(
    ("module", "name", "number"),
    [
        ("userldp.transforms.batching.gather_users", "piled", signal.SIGINT),
        ("userldp.transforms.privatize", "pack", signal.SIGTERM),
        ("userldp.transforms.batching.gather_users", "piled", signal.SIGKILL),
        ("userldp.transforms.aggregate", "unpack", signal.SIGKILL),
        ("userldp.pipelines.publishing.delivery", "publish", signal.SIGKILL),
    ],
)
def test_a_stopped_run_leaves_no_release_and_the_next_cleans_up(scratch, ldp, module, name, number):
    command = [sys.executable, "-c", SIGNAL_AT, module, name, str(int(number)), *PAID]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert not os.path.exists("out")
    assert spends() == (name == "publish")
    if number == signal.SIGKILL:
        assert result.returncode == -signal.SIGKILL
        assert all(path.stat().st_mode & 0o077 == 0 for path in scratch.iterdir())
    else:
        assert (result.returncode, result.stderr, list(scratch.iterdir())) == (130, "ldp: interrupted\n", [])
    assert ldp(*PAID).returncode == 0
    # Beam leaves an empty folder of its own after a kill.
    left = [path for path in scratch.rglob("*") if not path.name.startswith("beam-pipeline-temp")]
    assert (left, spends(), os.path.exists("out/estimate.json")) == ([], 1, True)


def test_a_disk_that_fills_while_spilling_fails_cleanly(scratch):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    process = ldp_process(*PAID, preexec_fn=limit_files)
    _, errors = process.communicate()
    assert (process.returncode, errors.count("\n")) == (1, 1)
    assert "TMPDIR" in errors
    assert (list(scratch.iterdir()), spends(), os.path.exists("out")) == ([], 0, False)


def test_an_unwritable_output_is_found_before_anything_is_spent(scratch, ldp):
    result = ldp(*PAID, "--output", "domain.txt/out")
    assert (result.returncode, spends()) == (2, 0)
    assert "cannot write" in result.stderr


def test_a_truncated_parquet_file_is_refused(scratch, ldp):
    os.truncate("events.parquet", os.path.getsize("events.parquet") // 2)
    result = ldp(*PAID)
    assert (result.returncode, result.stderr.count("\n"), spends(), list(scratch.iterdir())) == (2, 1, 0, [])
    assert "events.parquet" in result.stderr


def test_a_living_runs_folder_is_left_alone(scratch):
    with workspace() as first, workspace() as second:
        assert sorted(map(str, scratch.iterdir())) == sorted([first, second])
