import json
import os
import shutil
from datetime import timedelta

import pyarrow.csv
import pytest

import userldp.pipelines.publishing.series_folder
from ldp.accounting import compose
from ldp.errors import InputError
from ldp.releases.release import Window
from tests.releases import BALANCE, day, made_up
from userldp.pipelines import publishing as output


def publish_day(folder, number, **fields):
    release = made_up(seed=number, users=10_000 + number, window=day(number), **fields)
    output.publish(release, output.window_folder(folder, day(number)))
    return release


def summary(folder):
    return json.loads((folder / "windows.json").read_text(encoding="utf-8"))


def test_the_table_and_the_total_cover_every_window_present(tmp_path):
    releases = [publish_day(tmp_path, number, ledger=BALANCE) for number in (3, 0, 1)]
    series = output.publish_series(tmp_path)

    total, stated = compose(release.guarantee for release in releases), summary(tmp_path)["privacy"]
    assert stated.items() >= total.to_json().items()
    assert stated["local_epsilon"] == 6
    assert stated["central_epsilon"] > releases[0].guarantee.central_epsilon
    assert "which windows a user was active in" in stated["statement"]
    assert summary(tmp_path)["ledger"]["spent"] == BALANCE["spent"]
    assert [row["folder"] for row in summary(tmp_path)["windows"]] == [day(n).name for n in (0, 1, 3)]

    table = output.release_table(series)
    assert pyarrow.csv.read_csv(tmp_path / "windows.csv").cast(table.schema) == table
    assert table["users"].to_pylist() == [10_000] * 3 + [10_001] * 3 + [10_003] * 3
    assert table["estimate"].to_pylist()[6:] == releases[0].estimate.shares.tolist()


def test_one_seeded_window_voids_the_whole_runs_guarantee(tmp_path):
    publish_day(tmp_path, 0)
    publish_day(tmp_path, 1, private=False)
    series = output.publish_series(tmp_path)
    assert summary(tmp_path)["private"] is False
    for text in output.format_series(series), (tmp_path / "report.html").read_text(encoding="utf-8"):
        assert "NOT PRIVATE" in text
        assert "In total" not in text


def test_no_windows_make_no_files(tmp_path):
    assert output.publish_series(tmp_path) is None
    assert os.listdir(tmp_path) == []


def test_a_copy_of_a_window_is_not_another_window(tmp_path):
    publish_day(tmp_path, 0)
    shutil.copytree(tmp_path / day(0).name, tmp_path / f"{day(0).name} copy")
    assert len(output.publish_series(tmp_path)) == 1


def test_a_window_published_during_a_rebuild_is_not_lost(tmp_path, monkeypatch):
    publish_day(tmp_path, 0)

    def write_late(*arguments, **options):
        publish_day(tmp_path, 1)
        output.write_folder(*arguments, **options)

    monkeypatch.setattr(userldp.pipelines.publishing.series_folder, "write_folder", write_late)
    output.publish_series(tmp_path)
    assert len(summary(tmp_path)["windows"]) == 2


def test_folders_give_back_their_windows(tmp_path):
    start = day(0).start
    windows = [Window(start, start + length) for length in (timedelta(milliseconds=250), timedelta(hours=1))]
    for window in windows:
        output.publish(made_up(window=window), output.window_folder(tmp_path, window))
    assert output.released_windows(tmp_path) == {output.window_folder(tmp_path, one): one for one in windows}


def test_a_window_killed_before_its_commit_is_cleared_by_the_next_run(tmp_path):
    leftover = tmp_path / f".{day(0).name}.ldp-work" / "folder"
    leftover.mkdir(parents=True)
    (leftover / "estimate.json").write_text(made_up(window=day(0)).to_json(), encoding="utf-8")
    assert output.released_windows(tmp_path) == {}
    output.check_series_destination(tmp_path)
    assert os.listdir(tmp_path) == []


def test_a_series_and_a_single_release_do_not_share_a_folder(tmp_path):
    output.publish(made_up(), tmp_path / "single")
    with pytest.raises(InputError, match="without windows"):
        output.check_series_destination(tmp_path / "single")
    publish_day(tmp_path / "series", 0)
    output.publish_series(tmp_path / "series")
    output.check_series_destination(tmp_path / "series")
    with pytest.raises(InputError, match="series of windows"):
        output.check_destination(tmp_path / "series", overwrite=True)
    with pytest.raises(InputError, match="one window's folder"):
        output.read_release(tmp_path / "series")


def test_someone_elses_report_is_not_written_over(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match=r"already holds report\.html"):
        output.check_series_destination(tmp_path)
