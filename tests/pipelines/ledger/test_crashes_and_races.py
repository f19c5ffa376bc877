import itertools
import os
import shutil
import signal
import sys

import pytest

import userldp.pipelines.publishing.ledger
from ldp.accounting import account, compose
from ldp.errors import BudgetError, InputError
from tests.pipelines.ledger.processes import CONTEXT, die_at_file_size, die_at_line, run_together
from userldp.pipelines.publishing.ledger import Ledger

pytestmark = pytest.mark.slow

DAY = account(50, 0.5)
RELEASE = "a release that spans many pages " * 1000


@pytest.fixture
def ledger(tmp_path):
    """Has paid for one of `DAY`, and has room for exactly two more."""
    ledger = Ledger.create(tmp_path / "ledger.db", central_epsilon=compose([DAY] * 3).central_epsilon)
    ledger.spend("earlier", DAY, "kept")
    return ledger


def spend_two(ledger):
    ledger.spend_all((key, DAY, RELEASE) for key in "ab")


def spend_until_line(ledger, line):
    die_at_line(userldp.pipelines.publishing.ledger, line)
    spend_two(ledger)


def spend_until_size(ledger, size):
    die_at_file_size(size)
    spend_two(ledger)


def create_until_line(path, line):
    die_at_line(userldp.pipelines.publishing.ledger, line)
    Ledger.create(path, central_epsilon=1)


def recover(ledger):
    """Check what a killed `spend_two` left, run it again, and say whether it had paid."""
    paid = ledger.stored("a") is not None
    assert ledger.stored("earlier") == "kept"
    assert ledger.balance()["spent"] == compose([DAY] * (3 if paid else 1)).to_json()
    assert ledger.spend_all((key, DAY, "redrawn") for key in "ab") == [RELEASE if paid else "redrawn"] * 2
    assert ledger.balance()["spent"] == compose([DAY] * 3).to_json()
    return paid


def test_a_kill_at_any_line_of_a_spend_leaves_it_whole_or_absent(ledger, tmp_path):
    paid = []
    for line in itertools.count():
        copy = Ledger(shutil.copy(ledger.path, tmp_path / f"{line}.db"))
        (status,) = run_together((spend_until_line, copy, line))
        if status == 0:
            break
        assert status == -signal.SIGKILL
        paid.append(recover(copy))
    assert recover(copy)
    assert paid == sorted(paid)
    assert set(paid) == {False, True}


def test_a_kill_inside_the_commit_is_rolled_back(ledger, tmp_path):
    half_written = 0
    for size in range(1, 2 * len(RELEASE), 5000):
        copy = Ledger(shutil.copy(ledger.path, tmp_path / f"{size}.db"))
        assert run_together((spend_until_size, copy, size)) == [-signal.SIGXFSZ]
        half_written += copy.path.read_bytes() != ledger.path.read_bytes()
        assert not recover(copy)
    assert half_written >= 3


def test_a_kill_at_any_line_of_init_leaves_a_whole_ledger_or_none(tmp_path):
    made = []
    for line in itertools.count():
        path = tmp_path / f"{line}.db"
        (status,) = run_together((create_until_line, path, line))
        if status == 0:
            break
        assert status == -signal.SIGKILL
        made.append(path.exists())
        if path.exists():
            assert Ledger(path).balance()["budget"]["central_epsilon"] == 1
    assert set(made) == {False, True}


def race_to_spend(ledger, key, start, published):
    ledger.check(DAY)
    start.wait()  # every racer has now been told that there is room
    try:
        published.write_text(ledger.spend(key, DAY, f"noise of {os.getpid()}"))
    except BudgetError:
        sys.exit(3)


def race(ledger, keys, folder):
    start, files = CONTEXT.Barrier(len(keys)), [folder / f"{index}.txt" for index in range(len(keys))]
    statuses = run_together(
        *((race_to_spend, ledger, key, start, file) for key, file in zip(keys, files, strict=True))
    )
    return sorted(statuses), [file.read_text() for file in files if file.exists()]


@pytest.mark.parametrize("attempt", range(3))
def test_racing_jobs_cannot_all_take_the_last_of_the_budget(ledger, tmp_path, attempt):
    statuses, published = race(ledger, "abcdefgh", tmp_path)
    assert statuses == [0] * 2 + [3] * 6
    assert set(published) == set(map(ledger.stored, "abcdefgh")) - {None}
    assert ledger.balance()["spent"] == compose([DAY] * 3).to_json()


def test_racing_runs_of_one_release_pay_once_and_publish_the_same_noise(ledger, tmp_path):
    statuses, published = race(ledger, "a" * 8, tmp_path)
    assert statuses == [0] * 8
    assert published == [ledger.stored("a")] * 8
    assert ledger.balance()["spent"]["releases"] == 2


def race_to_create(path, total, start):
    start.wait()
    try:
        Ledger.create(path, central_epsilon=total)
    except InputError:
        sys.exit(2)


def test_of_racing_inits_one_wins(tmp_path):
    path, start = tmp_path / "ledger.db", CONTEXT.Barrier(4)
    statuses = run_together(*((race_to_create, path, total, start) for total in (1, 2, 3, 4)))
    assert sorted(statuses) == [0, 2, 2, 2]
    assert Ledger(path).balance()["budget"]["central_epsilon"] == statuses.index(0) + 1
