"""With a memory, a holder never lets a second draw be seen."""

import shutil
from contextlib import nullcontext
from pathlib import Path

import pytest

from tests.pipelines.output.mock_store import PlainSystem, Store
from tests.pipelines.parties.support import lines_in, make_plan
from userldp.pipelines.jobs import party_jobs as jobs
from userldp.pipelines.parties import batches, once

FORGETFUL = "privatize events.parquet --plan p --max-local-epsilon 1"
HOLDER = f"{FORGETFUL} --memory m"


@pytest.fixture(autouse=True)
def plan(run):
    return make_plan(run)


def crash(*arguments):
    raise OSError("the power failed")


@pytest.fixture
def stop_before(run, monkeypatch):
    def stop_before(step):
        with monkeypatch.context() as patch:
            patch.setattr(once, step, crash)
            run(f"{HOLDER} --output r", status=1)

    return stop_before


def kept_reports():
    return list(Path("m").rglob("reports-*"))


def test_a_run_that_starts_while_another_draws_is_refused(run, monkeypatch):
    publish = jobs.publish_batch

    def overlap(*arguments):
        monkeypatch.setattr(jobs, "publish_batch", publish)
        assert "another run" in run(f"{HOLDER} --output r", status=3)
        return publish(*arguments)

    monkeypatch.setattr(jobs, "publish_batch", overlap)
    run(f"{HOLDER} --output r")
    assert (len(lines_in("r")), kept_reports()) == (3000, [])


def test_where_locks_do_not_work_the_slower_of_two_runs_still_publishes_nothing(run, monkeypatch):
    take_turn = once.take_turn

    def overtaken(*arguments):
        monkeypatch.setattr(once, "take_turn", take_turn)
        run(f"{HOLDER} --output r")
        Path("r").rename("sent")
        take_turn(*arguments)

    monkeypatch.setattr(once, "_only_run", nullcontext)
    monkeypatch.setattr(once, "take_turn", overtaken)
    assert "has been answered" in run(f"{HOLDER} --output r", status=3)
    assert not Path("r").exists()


@pytest.mark.parametrize("step", ["take_turn", "copy_batch"])
def test_a_run_that_published_nothing_can_be_repeated(run, stop_before, step):
    stop_before(step)
    assert not Path("r").exists()
    run(f"{HOLDER} --output r")
    assert (len(lines_in("r")), kept_reports()) == (3000, [])


@pytest.mark.parametrize(("moved", "flag"), [(False, ""), (False, "--overwrite"), (True, "")])
def test_a_run_that_stopped_after_publishing_is_finished_with_the_same_reports(run, stop_before, moved, flag):
    stop_before("end_turn")
    seen = lines_in("r")
    if moved:
        Path("r").rename("sent")
    assert "give that --output" in run(f"{HOLDER} --output elsewhere", status=3)
    assert "cut short" in run(f"{HOLDER} --output r {flag}")
    assert lines_in("r") == seen
    assert "has been answered" in run(f"{HOLDER} --output r --overwrite", status=3)


def test_a_batch_left_half_written_in_a_bucket_is_completed_from_the_same_draw(run, monkeypatch):
    store = Store()
    monkeypatch.setattr(PlainSystem, "store", store)
    monkeypatch.setattr(batches, "REPORTS_IN_A_FILE", 2000)
    store.before_change = lambda path: path.endswith("reports-00000.txt") and crash()
    run(f"{HOLDER} --output mockplain://bucket/r", status=1)
    seen = store.objects["mockplain://bucket/r/reports-00001.txt"]
    store.before_change = lambda path: None
    run(f"{HOLDER} --output mockplain://bucket/r")
    assert store.objects["mockplain://bucket/r/reports-00001.txt"] == seen
    assert "mockplain://bucket/r/batch.json" in store.objects


def test_a_draw_that_was_lost_from_the_memory_is_not_made_again(run, stop_before):
    stop_before("copy_batch")
    shutil.rmtree(kept_reports()[0].parent)
    assert "are gone" in run(f"{HOLDER} --output r", status=3)
    assert not Path("r").exists()


def test_a_memory_replaces_only_the_reports_of_another_plan(run):
    run(f"{FORGETFUL} --output r")
    seen = lines_in("r")
    assert "never replaces" in run(f"{HOLDER} --output r --overwrite", status=3)
    assert lines_in("r") == seen
    Path("p").unlink()
    header = make_plan(run).header.hex()
    run(f"{HOLDER} --output r --overwrite")
    assert lines_in("r")[0].startswith(header)
