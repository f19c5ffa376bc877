"""`ldp estimate --ledger`: refused, repeated, killed and racing."""

import itertools
import json
import os
import signal
import sys
import tempfile
from pathlib import Path

import pytest

from ldp.accounting import Guarantee, account, compose
from tests.pipelines.ledger.processes import CONTEXT, die_at_operation, run_together
from userldp.pipelines.cli import main
from userldp.pipelines.publishing.ledger import Ledger

USERS = 200
RUN = account(USERS, 0.5)
CHANGES = {"os.mkdir", "os.rename", "os.link", "os.remove", "os.rmdir", "shutil.rmtree", "sqlite3.connect"}


@pytest.fixture(autouse=True)
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"{user},item {user % 7},2026-01-0{day}T12:00:00Z" for user in range(USERS) for day in (1, 2, 3)]
    Path("events.csv").write_text("\n".join(["user_id,item,timestamp", *rows]))
    Path("domain.txt").write_text("\n".join(f"item {item}" for item in range(20)))


def ledger_for(releases, path="ledger.db"):
    return Ledger.create(path, central_epsilon=compose([RUN] * releases).central_epsilon * 1.01)


def estimate(output, ledger="ledger.db", budget=("--local-epsilon", "0.5")):
    inputs = "events.csv", "--domain", "domain.txt", "--protocol", "one-record"
    return ["estimate", *inputs, *budget, "--output", str(output), "--ledger", str(ledger)]


def items_in(output):
    return json.loads(Path(output, "estimate.json").read_text())["items"]


def items_paid_for(ledger, output):
    stored = ledger.stored(os.path.realpath(output))
    return stored and json.loads(stored)["items"]


def test_a_run_past_the_budget_is_refused_and_shows_nothing(ldp):
    ledger = ledger_for(2)
    assert [ldp(*estimate(output)).returncode for output in "ab"] == [0, 0]
    assert items_in("a") != items_in("b")
    before = set(Path().rglob("*")), ledger.path.read_bytes()
    refused = ldp(*estimate("c/deep"))
    assert (refused.returncode, refused.stdout, len(refused.stderr.splitlines())) == (3, "", 1)
    assert (set(Path().rglob("*")), ledger.path.read_bytes()) == before


def test_a_finished_release_comes_back_free_under_any_spelling_of_its_folder(ldp):
    ledger = ledger_for(1)
    assert ldp(*estimate("out")).returncode == 0
    first = items_in("out")
    Path("alias").symlink_to("out")
    for spelling in "out", "./out/", Path("out").absolute(), "alias":
        assert ldp(*estimate(spelling)).returncode == 0
        assert ldp(*estimate(spelling), "--overwrite").returncode == 0
        assert items_in("out") == first
    Path("out").rename("lost")
    assert ldp(*estimate("out")).returncode == 0
    assert items_in("out") == first
    assert ledger.balance()["spent"]["releases"] == 1


@pytest.mark.parametrize("bound", ["clones", "closed-form"])
def test_a_calibrated_run_lands_on_its_target_and_pays_what_it_states(ldp, bound):
    ledger = Ledger.create("ledger.db", central_epsilon=0.3)
    assert ldp(*estimate("out", budget=("--central-epsilon", "0.3", "--bound", bound))).returncode == 0
    stated = Guarantee.from_json(json.loads(Path("out/estimate.json").read_text())["privacy"])
    assert (stated.users, stated.bound) == (USERS, bound)
    assert 0.98 * 0.3 <= stated.central_epsilon <= 0.3
    assert ledger.balance()["spends"][0]["guarantee"] == stated.to_json()


def test_windows_are_paid_for_together_or_refused_together(ldp):
    short, ample = ledger_for(2, "short.db"), ledger_for(3, "ample.db")
    assert ldp(*estimate("out", short.path), "--window", "1d").returncode == 3
    assert short.balance()["spends"] == []
    assert not Path("out").exists()
    for _ in range(2):
        assert ldp(*estimate("out", ample.path), "--window", "1d").returncode == 0
        assert ample.balance()["spent"]["releases"] == 3


def test_a_missing_ledger_or_a_seed_stops_the_run(ldp):
    assert ldp(*estimate("out")).returncode == 2
    assert not Path("ledger.db").exists()
    ledger = ledger_for(1)
    assert ldp(*estimate("out"), "--seed", "1").returncode == 2
    assert ledger.balance()["spends"] == []
    assert not Path("out").exists()


def run_command(words, terminal):
    """Whatever is printed reaches the file `terminal` at once."""
    tempfile.tempdir = os.getcwd()  # so that what a killed run leaves goes with the test's folder
    with open(terminal, "w", buffering=1) as sys.stdout:
        sys.exit(main(words))


def run_until_operation(folder, operations):
    def changes_the_folder(event, arguments):
        writes = event in CHANGES or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
        return writes and folder.name in str(arguments[0])

    die_at_operation(operations, changes_the_folder)
    run_command(estimate(folder / "out", folder / "ledger.db"), "terminal.txt")


@pytest.mark.slow
def test_a_kill_at_any_step_shows_nothing_unpaid_and_a_rerun_pays_at_most_once(ldp, tmp_path):
    stages = set()
    for operations in itertools.count():
        folder = tmp_path / f"killed-{operations}"
        ledger, output = ledger_for(1, folder / "ledger.db"), folder / "out"
        (status,) = run_together((run_until_operation, folder, operations))
        if status == 0:
            break
        assert status == -signal.SIGKILL
        paid, published = items_paid_for(ledger, output), (output / "estimate.json").exists()
        stages.add((paid is not None, published))
        if paid is None:
            assert not any(b"item 0" in path.read_bytes() for path in folder.rglob("*") if path.is_file())
            assert Path("terminal.txt").read_text() == ""
        elif published:
            assert items_in(output) == paid

        assert ldp(*estimate(output, ledger.path)).returncode == 0
        assert items_in(output) == items_paid_for(ledger, output) == (paid or items_in(output))
        assert ledger.balance()["spent"]["releases"] == 1
    assert stages >= {(False, False), (True, False)}


def race_to_estimate(output, terminal, start):
    start.wait()
    run_command(estimate(output), terminal)


def race(outputs):
    start, terminals = CONTEXT.Barrier(len(outputs)), [Path(f"{index}.txt") for index in range(len(outputs))]
    jobs = ((race_to_estimate, *job, start) for job in zip(outputs, terminals, strict=True))
    return run_together(*jobs), [terminal.read_text() for terminal in terminals]


def test_of_racing_runs_only_those_that_fit_the_budget_publish():
    ledger = ledger_for(2)
    statuses, printed = race("abcd")
    assert sorted(statuses) == [0, 0, 3, 3]
    for output, status, text in zip("abcd", statuses, printed, strict=True):
        if status == 0:
            assert items_in(output) == items_paid_for(ledger, output)
        else:
            assert (text, Path(output).exists()) == ("", False)


def test_racing_runs_of_one_release_pay_once_and_print_the_same():
    ledger = ledger_for(4)
    statuses, printed = race("aaaa")
    assert statuses == [0] * 4
    assert "item 0" in printed[0]
    assert len(set(printed)) == 1
    assert items_in("a") == items_paid_for(ledger, "a")
    assert ledger.balance()["spent"]["releases"] == 1
