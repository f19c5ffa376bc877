import json
import math
import pickle
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from ldp.accounting import Budget, account, compose, worst_of
from ldp.errors import BudgetError, InputError
from userldp.pipelines.cli import main
from userldp.pipelines.publishing.ledger import Ledger

FIXTURE = Path(__file__).parents[2] / "fixtures" / "ledger-v1.sqlite"
DAY = account(10**5, 1)


@pytest.fixture
def ledger(tmp_path):
    """Has room for exactly three of `DAY`."""
    return Ledger.create(tmp_path / "ledger.db", central_epsilon=compose([DAY] * 3).central_epsilon)


def edit(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def test_spends_compose_until_one_is_refused_and_leaves_no_trace(ledger):
    for day in "abc":
        assert ledger.spend(day, DAY, f"release {day}") == f"release {day}"
    assert ledger.balance()["spent"] == compose([DAY] * 3).to_json()
    before = ledger.path.read_bytes()
    with pytest.raises(BudgetError, match="central"):
        ledger.check(DAY)
    with pytest.raises(BudgetError, match="central"):
        ledger.spend("d", DAY, "release d")
    assert ledger.path.read_bytes() == before


def test_a_paid_key_returns_its_first_release_even_when_the_budget_is_gone(ledger):
    ledger.spend_all((day, DAY, f"first {day}") for day in "abc")
    assert ledger.spend("a", account(10, 9), "second a") == ledger.stored("a") == "first a"
    assert ledger.stored("d") is None
    assert ledger.balance()["spent"]["releases"] == 3


def test_many_releases_are_paid_for_together_or_not_at_all(ledger):
    ledger.spend("a", DAY, "old")
    with pytest.raises(BudgetError, match="these 3 releases"):
        ledger.spend_all((day, DAY, "new") for day in "abcd")
    assert ledger.stored("b") is None
    assert ledger.spend_all((day, DAY, "new") for day in "abcc") == ["old", "new", "new", "new"]
    assert ledger.balance()["spent"]["releases"] == 3


def test_a_check_reserves_nothing(ledger):
    assert ledger.check(DAY, DAY, DAY) == compose([DAY] * 3)
    assert ledger.balance()["spends"] == []


def test_the_local_cap_can_be_met_exactly_but_not_passed(tmp_path):
    ledger = Ledger.create(tmp_path / "ledger.db", central_epsilon=5, local_epsilon=0.3)
    ledger.spend_all((day, account(10**5, 0.1), "") for day in "abc")
    with pytest.raises(BudgetError, match="local"):
        ledger.spend("d", account(10**5, 1e-9), "")


def test_one_release_calibrated_to_the_whole_budget_fits(tmp_path):
    ledger = Ledger.create(tmp_path / "ledger.db", central_epsilon=0.1)
    assert ledger.check(Budget(central_epsilon=0.1).guarantee(54321)).central_epsilon > 0.098


def test_a_release_is_priced_at_the_ledgers_delta_not_its_own(tmp_path):
    lax = account(10**5, 1, delta=1e-3)
    ledger = Ledger.create(tmp_path / "ledger.db", central_epsilon=2 * lax.central_epsilon, delta=1e-9)
    with pytest.raises(BudgetError):
        ledger.check(lax)


def test_a_later_round_lifts_the_earlier_charge_once_and_only_if_it_covers_it(ledger):
    both = worst_of([DAY, account(10**6, 1)])
    ledger.spend("pilot", DAY, "plan")
    assert ledger.check(account(10**6, 1), supersedes="pilot").releases == 2
    assert ledger.check(account(10**5, 0.5), supersedes="pilot").releases == 2
    assert ledger.check(both, supersedes="unknown").releases == 2
    ledger.spend("final", both, "release", supersedes="pilot")
    assert ledger.balance()["spent"] == compose([DAY]).to_json()
    ledger.spend("again", both, "release", supersedes="pilot")
    assert ledger.balance()["spent"] == compose([DAY] * 2).to_json()
    assert ledger.stored("pilot") == "plan"


def test_awkward_paths_and_keys_are_only_text(tmp_path, capsys):
    ledger = Ledger.create(tmp_path / "new folder" / "a?b#%41.db", central_epsilon=1)
    for key in "'); DROP TABLE spends; --", "out/\udcff", "two\nlines\x1b[2J":
        pickle.loads(pickle.dumps(ledger)).spend(key, DAY, repr(key))
        assert ledger.stored(key) == repr(key)
    assert list(ledger.path.parent.iterdir()) == [ledger.path]
    assert main(["ledger", "show", str(ledger.path)]) == 0
    assert "\x1b" not in capsys.readouterr().out


def test_a_ledger_is_never_started_over_nor_made_by_using_it(ledger):
    ledger.spend("a", DAY, "kept")
    with pytest.raises(InputError, match="exists"):
        Ledger.create(ledger.path, central_epsilon=100)
    assert ledger.stored("a") == "kept"
    ledger.path.unlink()
    with pytest.raises(OSError, match="cannot be used"):
        ledger.spend("a", DAY, "anew")
    with pytest.raises(InputError, match="ldp ledger init"):
        Ledger(ledger.path)
    assert not ledger.path.exists()


@pytest.mark.parametrize("content", [b"", b"user_id,item\n" * 100, FIXTURE.read_bytes()[:5000]])
def test_another_file_is_refused_and_left_alone(tmp_path, content):
    path = tmp_path / "other"
    path.write_bytes(content)
    with pytest.raises(InputError, match="not a ledger"):
        Ledger(path).balance()
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("PRAGMA user_version = 3", "newer format 3; upgrade"),
        ("UPDATE spends SET guarantee = '{}'", "damaged"),
        ("DELETE FROM budget", "damaged"),
        ("DROP TABLE spends", "damaged"),
    ],
)
def test_a_ledger_that_cannot_be_understood_pays_for_nothing(ledger, statement, cause):
    ledger.spend("a", DAY, "")
    edit(ledger.path, statement)
    with pytest.raises(InputError, match=cause):
        ledger.spend("b", DAY, "")


def test_a_ledger_of_format_1_still_works(tmp_path):
    ledger = Ledger(shutil.copy(FIXTURE, tmp_path))
    assert ledger.stored("/releases/tuesday") == '{"day": "tuesday"}'
    assert ledger.balance()["budget"] == {"central_epsilon": 0.5, "delta": 1e-6, "local_epsilon": 10}
    ledger.spend("/releases/wednesday", DAY, "{}")
    assert ledger.balance()["spent"] == compose([account(10**6, 2), account(20_000, 1), DAY]).to_json()


def test_the_command_starts_and_shows_a_ledger(tmp_path, capsys):
    path = str(tmp_path / "ledger.db")
    assert (
        main(["ledger", "init", path, "--central-epsilon", "1", "--delta", "1e-7", "--local-epsilon", "9"])
        == 0
    )
    assert "central ε′ = 1 with δ = 1e-07; local ε = 9" in capsys.readouterr().out
    Ledger(path).spend("out/monday", DAY, "the estimate")
    assert main(["ledger", "show", path]) == 0
    assert "out/monday" in capsys.readouterr().out
    assert main(["ledger", "show", path, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["spent"] == compose([DAY], 1e-7).to_json()


@pytest.mark.parametrize(
    ("path", "flag", "value"),
    [
        ("ledger.db", "--central-epsilon", math.nan),
        ("ledger.db", "--delta", 1),
        ("ledger.db", "--local-epsilon", 0),
        ("gs://bucket/ledger.db", "--delta", 1e-6),
    ],
)
def test_a_bad_start_writes_nothing(tmp_path, monkeypatch, capsys, path, flag, value):
    monkeypatch.chdir(tmp_path)
    assert main(["ledger", "init", path, "--central-epsilon", "1", flag, str(value)]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert list(tmp_path.iterdir()) == []
