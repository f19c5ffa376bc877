import errno
import os
import resource
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.conftest import CHECKOUT
from tests.pipelines.output.faults import NOTES, before_each_step
from tests.releases import made_up, numbered
from userldp.pipelines.publishing import check_destination, has_release, publish, read_release

pytestmark = pytest.mark.slow

NAMES = ("estimate.json", "estimate.csv", "report.html")


def seen(folder):
    return {name: (folder / name).read_bytes() for name in NAMES if (folder / name).exists()}


@pytest.fixture(scope="module")
def draws(tmp_path_factory):
    """The files of three releases of the same data."""
    root = tmp_path_factory.mktemp("draws")
    for seed in 1, 2, 3:
        publish(made_up(seed=seed), root / str(seed))
    return [seen(root / str(seed)) for seed in (1, 2, 3)]


def broken_runs(root, *scenario):
    command = [sys.executable, "-m", "tests.pipelines.output.faults", root, *scenario]
    subprocess.run(command, cwd=CHECKOUT, check=True, timeout=300)
    folders = [run / "out" for run in sorted(root.iterdir())]
    assert len(folders) > 10
    return folders


def assert_tidy(folder, start):
    own = [] if start == "absent" else ["notes.txt"]
    assert os.listdir(folder.parent) == ["out"]
    assert sorted(os.listdir(folder)) == sorted([*NAMES, *own])
    assert not any(path.is_symlink() for path in folder.iterdir())
    assert all((folder / name).read_bytes() == NOTES for name in own)


@pytest.mark.parametrize("fault", ["kill", "ctrl-c", "full disk"])
@pytest.mark.parametrize("start", ["absent", "other files", "released"])
def test_a_fault_at_any_step_leaves_all_or_nothing(tmp_path, draws, start, fault):
    old, new, retried = draws
    before = old if start == "released" else {}
    folders = broken_runs(tmp_path, start, fault, "links")
    outcomes = [seen(folder) for folder in folders]
    commit = outcomes.index(new)
    assert commit > 0
    assert outcomes == [before] * commit + [new] * (len(outcomes) - commit)

    for folder, outcome in zip(folders, outcomes, strict=True):
        assert publish(made_up(seed=3), folder) == (not outcome)
        assert seen(folder) == (outcome or retried)
        assert_tidy(folder, start)


@pytest.mark.parametrize("start", ["other files", "released"])
def test_without_links_a_kill_never_mixes_draws_and_the_next_run_finishes(tmp_path, draws, start):
    for folder in broken_runs(tmp_path, start, "kill", "no links"):
        outcome = seen(folder)
        assert any(outcome.items() <= draw.items() for draw in draws)
        assert "estimate.json" not in outcome or len(outcome) == len(NAMES)
        publish(made_up(seed=3), folder)
        assert seen(folder) in draws
        assert outcome.items() <= seen(folder).items() or outcome.items() <= draws[0].items()
        assert_tidy(folder, start)


def test_clearing_up_after_a_kill_changes_nothing_that_a_reader_sees(tmp_path, monkeypatch):
    for folder in broken_runs(tmp_path, "released", "kill", "links"):
        views = [seen(folder)]
        with monkeypatch.context() as patches:
            before_each_step(
                lambda _, views=views, folder=folder: views.append(seen(folder)), patches.setattr
            )
            check_destination(folder, overwrite=True)
        assert all(view == seen(folder) for view in views)
        assert_tidy(folder, "released")


def test_a_draw_that_was_never_committed_is_its_owners_alone(tmp_path, draws):
    hidden = 0
    for folder in broken_runs(tmp_path, "absent", "kill", "links"):
        for path in folder.parent.rglob("estimate.json"):
            if not folder.exists():
                hidden += 1
                assert path.parent.parent.stat().st_mode & 0o077 == 0
    assert hidden


def test_a_write_refused_by_the_kernel_names_the_output_and_keeps_the_old_release(tmp_path, draws):
    publish(made_up(seed=1), tmp_path)
    large, limits = made_up(numbered(100)), resource.getrlimit(resource.RLIMIT_FSIZE)
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(OSError, match=f"cannot write {tmp_path}: File too large") as failure:
            publish(large, tmp_path, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert failure.value.errno == errno.EFBIG
    assert seen(tmp_path) == draws[0]
    assert sorted(os.listdir(tmp_path)) == sorted(NAMES)


def test_files_reach_the_disk_before_their_folder_is_committed_and_the_commit_after(tmp_path, monkeypatch):
    events, sync, rename = [], os.fsync, os.rename
    monkeypatch.setattr(os, "fsync", lambda file: (events.append(os.fstat(file).st_ino), sync(file)))
    monkeypatch.setattr(os, "rename", lambda *paths: (events.append("commit"), rename(*paths)))
    folder = tmp_path / "out"
    publish(made_up(), folder)
    paths = [*(folder / name for name in NAMES), folder]
    assert events == [*(path.stat().st_ino for path in paths), "commit", tmp_path.stat().st_ino]


RACER = """
import sys
from userldp.pipelines.publishing import publish
from tests.releases import made_up
release = made_up(seed=int(sys.argv[1]))
for line in sys.stdin:
    print(publish(release, line.strip()), flush=True)
"""


def test_of_racing_processes_one_wins_and_the_others_learn_that_they_lost(tmp_path, draws):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1, "cwd": CHECKOUT}
    racers = [subprocess.Popen([sys.executable, "-c", RACER, seed], **pipes) for seed in "123"]
    try:
        for race in range(40):
            folder = Path(tmp_path, str(race), "out")
            if race % 2:
                folder.mkdir(parents=True)
            for racer in racers:
                print(folder, file=racer.stdin)
            verdicts = [racer.stdout.readline().strip() for racer in racers]
            assert sorted(verdicts) == ["False", "False", "True"]
            assert seen(folder) == draws[verdicts.index("True")]
            assert_tidy(folder, "absent")
    finally:
        for racer in racers:
            racer.communicate(timeout=60)


def test_racing_overwrites_end_in_one_whole_release(tmp_path, draws):
    folder = tmp_path / "out"
    with ThreadPoolExecutor(6) as threads:
        assert all(threads.map(lambda seed: publish(made_up(seed=seed), folder, True), [1, 2, 3] * 6))
    assert has_release(folder)
    assert seen(folder) in draws
    assert read_release(folder).to_json().encode() == seen(folder)["estimate.json"]
    assert_tidy(folder, "absent")
