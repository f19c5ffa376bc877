"""What is asked for is what is published: retries, totals, unfinished windows and checks."""

import json
import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import userldp
from userldp import BudgetError, InputError, Ledger, Method, Release

ITEMS = ["a", "b", "c"]


def log_at(*times, users=120):
    rows = [(user, ITEMS[user % 3], time) for time in times for user in range(users)]
    return pa.table(dict(zip(("user_id", "item", "timestamp"), zip(*rows, strict=True), strict=True)))


MONTHS = log_at("2025-01-31T23:30Z", "2025-02-10T12:00Z", "2025-04-01T00:00Z")
COMMAND = ("estimate", "log.parquet", "--domain", "items.txt", "--protocol", "one-record")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pq.write_table(MONTHS, "log.parquet")
    Path("items.txt").write_text("\n".join(ITEMS))


def estimate(records=MONTHS, domain=ITEMS, **options):
    return userldp.estimate(records, domain, **{"protocol": "one-record"} | options)


def test_a_paid_folder_answers_only_a_true_retry():
    ledger = Ledger.create("ledger.db", central_epsilon=20)
    asked = {"local_epsilon": 8, "ledger": ledger, "output": Path("out")}
    first = estimate(**asked)
    for change, named in [
        ({"local_epsilon": 0.1}, "`local_epsilon=8`, not 0.1"),
        ({"local_epsilon": None, "central_epsilon": 0.1}, "no `central_epsilon`"),
        ({"delta": 1e-9}, "no `delta`"),
        ({"domain": ITEMS[:2]}, "another `domain`"),
        ({"protocol": "auto"}, "`protocol='one-record'`"),
        ({"weight": "records", "max_records": np.int64(3)}, "no `weight`"),
    ]:
        with pytest.raises(InputError, match=named):
            estimate(**asked | change, overwrite=True)
    again = estimate(
        "log.parquet", "items.txt", **asked | {"local_epsilon": np.float64(8), "ledger": "ledger.db"}
    )
    assert again.to_json() == first.to_json() == Path("out/estimate.json").read_text()
    assert ledger.balance()["spent"]["releases"] == 1


def test_a_release_that_records_no_request_is_judged_by_its_figures():
    made = estimate(central_epsilon=1, bound="clones")
    older = {name: value for name, value in json.loads(made.to_json()).items() if name != "asked"}
    ledger = Ledger.create("ledger.db", central_epsilon=20)
    ledger.spend(os.path.realpath("out"), made.guarantee, json.dumps(older))
    for budget in {"central_epsilon": 0.5}, {"central_epsilon": 2}, {"local_epsilon": 1}:
        with pytest.raises(InputError, match="_epsilon="):
            estimate(**budget, ledger=ledger, output="out")
    assert estimate(central_epsilon=1, ledger=ledger, output="out").columns() == made.columns()


def test_a_loop_in_python_pays_for_every_call():
    ledger = Ledger.create("ledger.db", central_epsilon=9, local_epsilon=2)
    assert [estimate(local_epsilon=1, ledger=ledger).ledger["spent"]["releases"] for _ in range(2)] == [1, 2]
    with pytest.raises(BudgetError):
        estimate(local_epsilon=1, ledger=ledger)


def test_released_windows_are_not_passed_off_under_another_budget():
    estimate(MONTHS[:120], window="1mo", local_epsilon=8, output="out")
    for only in None, "2025-01-05":
        with pytest.raises(InputError, match="`local_epsilon=8`, not 1"):
            estimate(window="1mo", local_epsilon=1, output="out", date=only)
    series = estimate(MONTHS[120:], window="1mo", local_epsilon=1, output="out")
    assert [release.guarantee.local_epsilon for release in series.releases] == [8, 1, 1]


@pytest.mark.parametrize(
    ("window", "zone", "edges"),
    [
        ("1mo", "Europe/Paris", ["2025-01-31T23:00:00Z", "2025-03-31T22:00:00Z", "2025-04-30T22:00:00Z"]),
        ("3mo", None, ["2025-01-01T00:00:00Z", "2025-04-01T00:00:00Z", "2025-07-01T00:00:00Z"]),
        ("1y", None, ["2025-01-01T00:00:00Z", "2026-01-01T00:00:00Z"]),
    ],
)
def test_calendar_windows(window, zone, edges):
    found = [own.fields() for own, _ in estimate(window=window, timezone=zone, local_epsilon=1)]
    assert [*(own["start"] for own in found), found[-1]["end"]] == edges


def test_a_total_holds_across_runs(ldp):
    total = (*COMMAND, "--output", "out", "--window", "1mo", "--first-window", "2025-01-01", "--windows", "2")
    assert ldp(*total, "--total-local-epsilon", "3", "--date", "2025-01-01").returncode == 0
    whole = ldp(*total, "--total-local-epsilon", "3")
    assert (whole.returncode, "each window" in whole.stderr) == (0, False)
    published = Path("out/windows.json").read_text()
    assert (len(json.loads(published)["windows"]), json.loads(published)["privacy"]["local_epsilon"]) == (
        2,
        3,
    )
    for words, status in [
        (("--total-local-epsilon", "3", "--date", "2025-02-01"), 0),
        (("--total-local-epsilon", "3", "--date", "2025-04-01"), 3),
        (("--total-local-epsilon", "3", "--windows", "4"), 3),
        (("--total-local-epsilon", "6"), 3),
        (("--total-local-epsilon", "3", "--overwrite"), 2),
        (("--total-local-epsilon", "3", "--local-epsilon", "1"), 2),
        (("--local-epsilon", "1.5"), 2),
    ]:
        assert ldp(*total, *words).returncode == status, words
        assert Path("out/windows.json").read_text() == published


def test_a_central_total_is_met_and_a_budget_for_each_window_says_so(capsys):
    series = estimate(window="1mo", first_window="2025-01-01", windows=4, total_central_epsilon=2)
    assert (len(series), series.total.central_epsilon <= 2) == (3, True)
    assert estimate(window="1mo", central_epsilon=2).total.central_epsilon > 2
    assert capsys.readouterr().err.count("the epsilon is for each window") == 1


def test_the_window_of_the_present_moment_is_withheld_unless_asked_for(ldp):
    # With ten-year windows, no edge falls between this reading of the clock and the job's.
    now = datetime.now(UTC)
    pq.write_table(log_at(now - timedelta(days=3700), now), "log.parquet")
    words = (*COMMAND, "--output", "out", "--window", "10y", "--local-epsilon", "1")
    for more, windows in (("--date", now.date()), 0), ((), 1), (("--release-unfinished",), 2):
        result = ldp(*words, *more)
        assert (result.returncode, len(list(Path().glob("out/*/estimate.json")))) == (0, windows)
        assert ("--release-unfinished" in result.stderr) == (windows < 2)


def test_a_huge_local_epsilon_is_warned_of_in_the_terminal_and_the_release(capsys):
    assert estimate(local_epsilon=8).estimate.warnings == ()
    assert capsys.readouterr().err == ""
    assert "hardly disguised" in estimate(local_epsilon=50).estimate.warnings[0]
    assert "hardly disguised" in capsys.readouterr().err


def test_a_check_shows_a_wrong_domain_and_draws_spends_and_writes_nothing(ldp, monkeypatch):
    monkeypatch.setattr("ldp.mechanisms.one_record.OneRecord.privatize", None)
    ledger = Ledger.create("ledger.db", central_epsilon=9, local_epsilon=2)
    Path("items.txt").write_text("aa\nbb\ncc")
    result = ldp(*COMMAND, "--local-epsilon", "2", "--ledger", "ledger.db", "--output", "out", "--check")
    for words in (
        "Users: 120",
        "360 of 360 rows (100%)",
        "local epsilon of 2",
        "Expected error",
        "do not build",
    ):
        assert words in result.stdout
    check = estimate(window="1mo", local_epsilon=1, ledger=ledger, check=True)
    assert (check.users, len(check.guarantees), "allows 2" in check.refusal) == ((120, 120, 120), 3, True)
    assert (ledger.balance()["spends"], Path("out").exists()) == ([], False)


def test_a_title_is_kept_as_text():
    estimate(local_epsilon=1, title="<b>Sport & news</b>", output="out")
    assert "<h1>&lt;b&gt;Sport &amp; news&lt;/b&gt;</h1>" in Path("out/report.html").read_text()
    assert userldp.read_release("out").title == "<b>Sport & news</b>"


def test_a_release_serves_as_a_prior():
    first = estimate(local_epsilon=2, protocol="auto")
    assert isinstance(userldp.estimate(MONTHS, ITEMS, local_epsilon=2, method=Method(prior=first)), Release)
    with pytest.raises(InputError, match="other items"):
        userldp.estimate(MONTHS, ["x", "y", "z"], local_epsilon=2, prior=first)
    with pytest.raises(InputError, match="not private"):
        userldp.estimate(MONTHS, ITEMS, local_epsilon=2, prior=estimate(local_epsilon=2, seed=1))


def test_python_is_told_of_keywords():
    with pytest.raises(InputError, match=r"^`min_users` is 0"):
        estimate(local_epsilon=1, min_users=0)
    with pytest.raises(TypeError, match="did you mean `local_epsilon`"):
        estimate(local_epsilonn=1)
