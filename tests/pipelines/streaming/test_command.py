import json
import shutil
import stat
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from ldp.errors import InputError
from ldp.releases.release import Window
from tests.conftest import CHECKOUT
from tests.releases import made_up
from userldp.pipelines.publishing import read_release, window_folder
from userldp.pipelines.publishing.series_folder import released_windows
from userldp.pipelines.sample import mean_histogram
from userldp.pipelines.streaming.kafka_settings import read_settings
from userldp.pipelines.streaming.terms import Terms
from userldp.pipelines.streaming.window_publisher import PublishFn
from userldp.transforms.streaming.outcomes import Outcome

FLAGS = {
    "input": "events.parquet",
    "domain": "domain.txt",
    "output": "out",
    "window": "1d",
    "first_window": "2026-01-01",
    "windows": 2,
    "total_local_epsilon": 8,
    "protocol": "one-record",
    "shards": 2,
}


@pytest.fixture
def stream(ldp, sample):
    def run(**changes):
        flags = {name: value for name, value in (FLAGS | changes).items() if value is not None}
        return ldp("stream", *(f"--{name.replace('_', '-')}={value}" for name, value in flags.items()))

    return run


def releases():
    return [read_release(folder) for folder in released_windows("out")]


def day(log, number):
    return log.filter(pc.equal(pc.day(log["timestamp"]), number))


def test_a_replay_releases_the_scheduled_windows_and_no_more(stream, sample):
    pq.write_table(sample.take(np.random.default_rng(0).permutation(len(sample))), "events.parquet")
    result = stream(seed=1, confidence=0.9999)
    assert result.returncode == 0, result.stderr
    assert [release.window.start.day for release in releases()] == [1, 2]
    for release in releases():
        own = day(sample, release.window.start.day)
        assert release.guarantee.users == pc.count_distinct(own["user_id"]).as_py()
        assert release.guarantee.local_epsilon == 4
        # One of the 22 intervals misses by luck with a chance of 0.2%.
        (low, high), truth = release.interval, mean_histogram(own, release.labels)
        assert ((low <= truth) & (truth <= high)).all()
    assert f"after budget: {len(day(sample, 3)):,}" in result.stderr
    assert result.stdout.index("2026-01-01") < result.stdout.index("2026-01-02")
    assert Path("out/windows.csv").is_file()


def test_a_restart_fills_in_what_is_missing_and_then_the_budget_is_spent(stream, sample):
    few = day(sample, 2).slice(0, 3)
    pq.write_table(pa.concat_tables([day(sample, 1), few]), "morning.parquet")
    first = stream(input="morning.parquet", min_users=100)
    assert "the window from 2026-01-02T00:00:00Z is withheld: it needs 100 users and has 3" in first.stderr
    assert [json.loads(path.read_text())["users"] for path in Path("out/withheld").iterdir()] == [3]
    (kept,) = (release.to_json() for release in releases())

    second = stream(min_users=100)
    assert f"already released: {len(day(sample, 1)):,}" in second.stderr
    assert [release.to_json() == kept for release in releases()] == [True, False]
    assert not list(Path("out/withheld").iterdir())

    third = stream()
    assert (third.returncode, third.stdout) == (3, "")
    assert "budget is spent" in third.stderr


@pytest.mark.parametrize(
    "change",
    [
        {"windows": 3},
        {"window": "12h"},
        {"first_window": "2026-01-02"},
        {"timezone": "Asia/Tokyo"},
        {"total_local_epsilon": 9},
        {"total_central_epsilon": 1},
        {"delta": 1e-5},
        {"allowed_lateness": "1m"},
        {"shards": 3},
        {"domain": "short.txt"},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_restart_with_other_terms_is_refused(stream, change):
    Path("short.txt").write_text("home\nnews\n")
    Path("out").mkdir()
    shutil.copy(CHECKOUT / "tests/fixtures/stream-v1.json", "out/stream.json")
    result = stream(**change)
    flag = "first-window" if "timezone" in change else next(iter(change)).replace("_", "-")
    assert result.returncode == 3
    assert f"--{flag}" in result.stderr
    assert [path.name for path in Path("out").iterdir()] == ["stream.json"]


def test_the_first_format_of_the_terms_still_opens_and_a_newer_one_is_refused():
    text = (CHECKOUT / "tests/fixtures/stream-v1.json").read_text()
    assert Terms.from_json(text.encode(), "path").to_json() == text
    with pytest.raises(InputError, match="upgrade"):
        Terms.from_json(text.replace('"format_version": 1', '"format_version": 3').encode(), "path")
    with pytest.raises(InputError, match="damaged"):
        Terms.from_json(text[:40].encode(), "path")


def test_far_times_spend_nothing_and_become_private_dead_letters(stream):
    rows = "user_id,item,timestamp\nu,home,2026-01-01T23:59:59.999Z\nv,news,2026-01-01T23:59:59.999Z\n"
    Path("log.csv").write_text(rows + "old,=odd,1999-01-01T00:00:00Z\nfar,home,2099-01-01T00:00:00Z\n")
    result = stream(input="log.csv", dead_letters="letters")
    assert [release.guarantee.users for release in releases()] == [2]
    assert "after budget: 1" in result.stderr
    (file,) = Path("letters").iterdir()
    letter = {"reason": "outside_schedule", "user": "old", "item": "=odd", "time": 915148800000}
    assert json.loads(file.read_text()) == letter
    assert [stat.S_IMODE(path.stat().st_mode) for path in (file, file.parent)] == [0o600, 0o700]


def test_a_second_draw_of_a_window_is_neither_written_nor_shown(tmp_path, capsys):
    window = Window(datetime(2026, 1, 1, tzinfo=UTC), datetime(2026, 1, 2, tzinfo=UTC))
    first = replace(made_up(), window=window)
    publish, shown = PublishFn(str(tmp_path), 1, 1e-6, window), []
    for release in first, replace(first, protocol="second-draw"), None:
        publish.start_bundle()
        publish.process(Outcome(0, window, 10, release))
        publish.finish_bundle()
        shown.append(capsys.readouterr())
    assert shown[0].out
    assert shown[1:] == [("", "")] * 2
    assert read_release(window_folder(tmp_path, window)).to_json() == first.to_json()


def test_releases_of_a_batch_are_not_taken_for_a_streams(stream):
    window = Window(datetime(2026, 1, 1, tzinfo=UTC), datetime(2026, 1, 2, tzinfo=UTC))
    PublishFn("out", 1, 1e-6, window).process(Outcome(0, window, 10, replace(made_up(), window=window)))
    result = stream()
    assert result.returncode == 2
    assert "not a stream's" in result.stderr


@pytest.mark.parametrize(
    ("change", "cure"),
    [
        ({"total_local_epsilon": None}, "--total-local-epsilon or --total-central-epsilon"),
        ({"total_local_epsilon": "nan"}, "--total-local-epsilon"),
        ({"max_local_epsilon": 2}, "--total-central-epsilon"),
        ({"windows": 0}, "--windows"),
        ({"window": "3000d", "windows": 9000}, "--windows"),
        ({"first_window": "soon"}, "--first-window"),
        ({"allowed_lateness": "-1h"}, "--allowed-lateness"),
        ({"shards": 0}, "--shards"),
        ({"min_users": 0}, "--min-users"),
        ({"unknown": "error"}, "--unknown other"),
        ({"domain": None}, "--domain and --plan"),
        ({"domain": None, "plan": "plan.json"}, "ldp aggregate"),
        ({"dead_letters": "out/../out/letters"}, "outside it"),
        ({"input": "missing.parquet"}, "missing.parquet"),
        ({"user_column": "who"}, "who"),
        ({"input": "kafka://127.0.0.1:9/events"}, "--runner FlinkRunner"),
        ({"input": "pubsub://project"}, "pubsub://PROJECT/SUBSCRIPTION"),
        ({"input": "pubsub://project/visits", "runner": "FlinkRunner"}, "only on Dataflow"),
        ({"runner": "FlinkRunner"}, "'ldp estimate' with --window"),
        ({"kafka_config": "kafka.properties"}, "kafka://"),
        ({"local_epsilon": 1}, "--total-local-epsilon"),
    ],
)
def test_a_bad_flag_is_one_line_and_binds_nothing(stream, change, cure):
    result = stream(**change)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert cure in result.stderr
    assert not Path("out").exists()


def test_kafka_settings_are_read_without_showing_a_broken_line(tmp_path):
    path = tmp_path / "kafka.properties"
    path.write_text("# a comment\n\nsasl.password = a=b\n")
    assert read_settings(str(path)) == {"sasl.password": "a=b"}
    path.write_text("hunter2\n")
    with pytest.raises(InputError, match="line 1") as refusal:
        read_settings(str(path))
    assert "hunter2" not in str(refusal.value)
