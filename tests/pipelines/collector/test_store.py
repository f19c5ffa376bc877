import asyncio
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from ldp import Budget, InputError, Method, Plan
from ldp.parties.collection import first_plan
from tests.ldp.parties.vectors import FIXTURES
from tests.pipelines.collector.running import numbered, stored, write_plan
from tests.pipelines.parties.support import lines_in
from userldp.pipelines.collector.intake import Intake
from userldp.pipelines.collector.store import Store
from userldp.pipelines.parties import sealing

SHUFFLE = ["shuffle", "store", "--plan", "plan.json", "--min-reports", "1", "--output"]


def filled(plan, submissions, folder="store"):
    with closing(Store(folder)) as store:
        store.register(plan)
        return [store.add([submission], plan)[0] for submission in submissions]


def dump(folder):
    with closing(sqlite3.connect(Path(folder, "store.sqlite"))) as database:
        return list(database.iterdump())


def test_the_tables_are_the_same_whoever_sent_what_and_in_whatever_order(plan):
    senders, reports = list("abcdef"), [numbered(plan, number) for number in (5, 1, 5, 9, 2, 3)]
    filled(plan, [])
    shutil.copytree("store", "twin")
    filled(plan, zip(senders, reports, strict=True))
    filled(plan, zip(senders[::-1], reports[2:] + reports[:2], strict=True), "twin")
    assert dump("store") == dump("twin")
    assert Path("store/store.sqlite-journal").stat().st_size == 0


def test_a_replaced_plan_takes_reports_until_it_is_sealed_and_has_its_own_senders(plan):
    tomorrow = write_plan()
    filled(plan, [("ann", numbered(plan, 1))])
    late = [("ann", numbered(plan, 1)), ("bob", numbered(plan, 1)), ("ann", numbered(tomorrow, 1))]
    assert filled(tomorrow, late) == ["repeated", "stored", "stored"]
    with closing(Store("store")) as store:
        assert list(store.reports(plan)) == [(numbered(plan, 1), 2)]
        store.forget_reports(plan)
    assert stored() == {numbered(tomorrow, 1): 1}


@pytest.mark.parametrize("step", [pytest.param("_lines", marks=pytest.mark.slow), "copy_batch"])
def test_a_shuffle_that_was_cut_short_is_finished_and_never_drawn_again(ldp, plan, monkeypatch, step):
    def crash(*arguments):
        raise OSError("the power failed")

    filled(plan, [(str(number), numbered(plan, number // 2)) for number in range(30)])
    with monkeypatch.context() as patch:
        patch.setattr(sealing, step, crash)
        assert ldp(*SHUFFLE, "batch").returncode == 1
    assert filled(plan, [("late", numbered(plan, 0))]) == ["closed"]
    assert "Wrote 30 shuffled reports" in ldp(*SHUFFLE, "batch").stdout
    assert lines_in("batch") == lines_in(f"store/batches/{plan.fingerprint}") != sorted(lines_in("batch"))
    shutil.rmtree("store/batches")
    assert "is gone" in ldp(*SHUFFLE, "again").stderr


def test_after_a_quiet_spell_no_device_of_a_burst_is_given_a_sealed_plan(plan):
    intake = Intake("plan.json", "store")
    with closing(Store("store")) as store:
        store.seal(plan)

    async def burst():
        return await asyncio.gather(*(intake.served() for _ in range(5)))

    assert [served.sealed for served in asyncio.run(burst())] == [True] * 5


@pytest.mark.slow
def test_a_store_gets_its_dummies_once(ldp, plan):
    budget = Budget(central_epsilon=1, noise_by="shuffler")
    plan = first_plan(["a", "b"], Method(), budget, 1000)
    Path("plan.json").write_text(plan.to_json())
    filled(plan, [(str(sender), plan.header + bytes([1])) for sender in range(30)])
    assert [ldp(*SHUFFLE, output).returncode for output in ("one", "again")] == [0, 0]
    assert lines_in("one") == lines_in("again")
    assert {line[-2:] for line in lines_in("one")} == {"00", "01", "02"}


def test_a_refused_shuffle_leaves_the_round_open(ldp, plan):
    filled(plan, [("ann", numbered(plan, 1))])
    write_plan("other.json")
    Path("taken").mkdir()
    Path("taken/batch.json").touch()
    for words, cause in {
        "store --plan other.json --output batch": "never took reports",
        "store --plan plan.json --output store/batch": "outside it",
        "store --plan plan.json --output taken": "already holds",
        "store plan.json --plan plan.json --output batch": "alone",
        "store --plan plan.json --output batch --max-central-epsilon 1": "stays open",
    }.items():
        assert cause in ldp("shuffle", *words.split(), "--min-reports", 1).stderr
    assert filled(plan, [("bob", numbered(plan, 1))]) == ["stored"]


def test_a_store_of_the_first_version_remembers_who_answered_and_a_newer_one_is_refused(tmp_path):
    shutil.copytree(FIXTURES / "store-v1", tmp_path / "old")
    plan = Plan.read(tmp_path / "old/plan.json")
    submissions = [(sender, plan.header + b"\1") for sender in ("ann", "zoë")]
    assert filled(plan, submissions, tmp_path / "old") == ["repeated", "stored"]
    assert stored(tmp_path / "old") == {plan.header + b"\0": 2, plan.header + b"\1": 1}
    with closing(sqlite3.connect(tmp_path / "old/store.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="upgrade userldp"):
        Store(tmp_path / "old")
