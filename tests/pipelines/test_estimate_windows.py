import csv
import json
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from userldp.pipelines.publishing.ledger import Ledger

DAILY = ("estimate", "events.parquet", "--domain", "domain.txt", "--output", "out", "--window", "1d")
QUICK = (*DAILY, "--time-column", "timestamp", "--local-epsilon", "2", "--protocol", "one-record")


def releases():
    found = (json.loads(path.read_text()) for path in sorted(Path("out").glob("*/estimate.json")))
    return {release["window"]["start"]: release for release in found}


def users_by_day(log, zone):
    local = log["timestamp"].cast(pa.timestamp("ms", "UTC")).cast(pa.timestamp("ms", zone))
    days = log.append_column("day", pc.day(local)).group_by("day").aggregate([("user_id", "count_distinct")])
    return days.sort_by("day")["user_id_count_distinct"].to_pylist()


def test_each_day_gets_a_release_and_the_run_a_total(sample, ldp):
    result = ldp(*QUICK)
    assert list(releases()) == [f"2026-01-0{day}T00:00:00Z" for day in (1, 2, 3)]
    assert [release["privacy"]["users"] for release in releases().values()] == users_by_day(sample, "UTC")
    assert "local ε = 6" in result.stdout
    assert "which windows a user was active in" in result.stdout
    with open("out/windows.csv") as table:
        assert len(list(csv.DictReader(table))) == 3 * 11


def test_a_time_zone_gives_calendar_days_and_a_small_one_is_withheld(sample, ldp):
    result = ldp(*QUICK, "--timezone", "Europe/Paris", "--min-users", "1500")
    *full, last = users_by_day(sample, "Europe/Paris")
    assert [release["privacy"]["users"] for release in releases().values()] == full
    assert releases()["2025-12-31T23:00:00Z"]["window"]["end"] == "2026-01-01T23:00:00Z"
    assert f"withheld the window from 2026-01-03T23:00:00Z: it has {last:,} users" in result.stderr


def test_no_tally_is_mixed_across_windows(sample, ldp):
    items = pa.array(["", "home", "news", "food"]).take(pc.day(sample["timestamp"]))
    pq.write_table(sample.set_column(1, "item", items), "events.parquet")
    ldp(*DAILY, "--local-epsilon", "30", "--seed", "1")
    found = [
        [row["item"] for row in release["items"] if row["estimate"] > 0.98] for release in releases().values()
    ]
    assert found == [["home"], ["news"], ["food"]]


def test_a_rerun_fills_in_only_what_is_missing(sample, ldp):
    ldp(*QUICK, "--date", "2026-01-02")
    middle = releases()
    assert list(middle) == ["2026-01-02T00:00:00Z"]
    ldp(*QUICK)
    whole = releases()
    assert len(whole) == 3
    assert middle.items() <= whole.items()
    assert "no new window" in ldp(*QUICK).stderr
    assert "made before" in ldp(*QUICK, "--date", "2026-01-03").stderr
    assert releases() == whole


def test_other_windows_cannot_join_an_output(sample, ldp):
    ldp(*QUICK, "--date", "2026-01-02")
    result = ldp(*QUICK, "--timezone", "Asia/Tokyo")
    assert (result.returncode, len(releases())) == (2, 1)


def test_a_date_without_records_is_an_error(sample, ldp):
    result = ldp(*QUICK, "--date", "2026-02-01")
    assert (result.returncode, Path("out").exists()) == (2, False)


def test_a_ledger_refuses_the_whole_run_or_pays_once_for_each_window(sample, ldp):
    small = Ledger.create("small.db", central_epsilon=5, local_epsilon=5)
    assert ldp(*QUICK, "--ledger", "small.db").returncode == 3
    assert (small.balance()["spends"], Path("out").exists()) == ([], False)

    enough = Ledger.create("enough.db", central_epsilon=5, local_epsilon=6)
    assert ldp(*QUICK, "--ledger", "enough.db").returncode == 0
    first = releases()
    shutil.rmtree("out")
    other = ldp(*QUICK, "--ledger", "enough.db", "--local-epsilon", "1")
    assert (other.returncode, other.stdout, Path("out").exists()) == (2, "", False)
    assert "--local-epsilon 2.0, not 1.0" in other.stderr
    assert "nothing more is spent" in ldp(*QUICK, "--ledger", "enough.db").stderr
    assert (releases(), len(enough.balance()["spends"])) == (first, 3)


def test_a_daily_job_takes_its_prior_from_the_day_before(sample, ldp):
    daily = (*DAILY, "--local-epsilon", "2", "--prior", "out", "--date")
    assert "no earlier window" in ldp(*daily, "2026-01-02").stderr
    assert ldp(*daily, "2026-01-03").stderr == ""
    assert "no earlier window" in ldp(*daily, "2026-01-01").stderr
    assert len(releases()) == 3
