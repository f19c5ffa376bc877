"""The questions as a user asks them: flags, keywords, windows, a stream and a plan."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ldp import Client, InputError, Plan
from userldp.pipelines import estimate, read_release
from userldp.pipelines.description.job import Job

USERS = 2000
ITEMS = "--domain", "items.txt"
BY = "--by", "group", "--by-domain", "groups.txt"
NUMBERS = "--value-column", "score", "--range", "0", "100", "--bins", "4"
# So large that the noise is small; what is left comes from the choice of one record or level a user.
CLEAR = "--local-epsilon", "9"
DAYS = "--window", "1d", "--first-window", "2026-01-01", "--windows", "4"


@pytest.fixture
def log(tmp_path, monkeypatch):
    """Everyone has a. One in four is in y, has b too, and scores 90, not 30. Nobody comes on day two."""
    monkeypatch.chdir(tmp_path)
    users = np.append(np.arange(USERS), np.arange(0, USERS, 4))
    frame = pd.DataFrame(
        {
            "user_id": users,
            "item": np.where(np.arange(len(users)) < USERS, "a", "b"),
            "group": np.where(users % 4, "x", "y"),
            "score": np.where(users % 4, 30, 90),
            "timestamp": np.where(users, "2026-01-01T10:00Z", "2026-01-03T10:00Z"),
        }
    )
    frame.to_csv("log.csv", index=False)
    Path("items.txt").write_text("a\nb\n")
    Path("groups.txt").write_text("y\nx\nz\n")
    return frame


def stored(folder="out"):
    return json.loads(Path(folder, "estimate.json").read_text())


def estimates(rows):
    return [row["estimate"] for row in rows]


def near(*values):
    return pytest.approx(values, abs=0.1)


def test_slices_come_in_the_file_s_order_and_another_question_is_no_retry(log, ldp):
    assert ldp("ledger", "init", "paid", "--central-epsilon", 100).returncode == 0
    paid = "estimate", "log.csv", *ITEMS, *CLEAR, "--output", "out", "--ledger", "paid"
    assert ldp(*paid, *BY).returncode == 0
    slices = stored()["slices"]
    assert [own["slice"] for own in slices] == ["y", "x", "z", "(other)"]
    assert estimates(own["share"] for own in slices) == near(0.25, 0.75, 0, 0)
    assert estimates(slices[0]["items"]) == near(0.5, 0.5, 0)
    assert estimates(stored()["items"]) == near(0.875, 0.125, 0)
    assert "made before" in ldp(*paid, *BY).stderr
    assert "--by group" in ldp(*paid).stderr


def test_python_asks_for_reach_in_slices_of_two_columns(log):
    by = {"group": ["x", "y"], "score": [30, 90]}
    release = estimate(
        log, ["a", "b"], by=by, measure="reach", unknown="error", central_epsilon=50, noise_by="curator"
    )
    assert [own.name for own in release.slices] == ["x / 30", "x / 90", "y / 30", "y / 90"]
    assert tuple(release.estimate.shares) == near(1, 0.25)
    assert tuple(release.slices[-1].table.estimate.shares) == near(1, 1)


def test_numbers_need_no_item_column(log, ldp):
    log.drop(columns="item").to_parquet("scores.parquet")
    assert ldp("estimate", "scores.parquet", *NUMBERS, *CLEAR, "--output", "out", "--seed", 1).returncode == 0
    assert estimates(stored()["items"]) == near(0, 0.75, 0, 0.25)
    assert stored()["mean"]["estimate"] == pytest.approx(45, abs=3)
    assert {"level", "estimate", "low", "high"} == stored()["quantiles"][0].keys()


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", [("estimate", "log.csv"), ("stream", "--input", "log.csv")], ids=["batch", "stream"]
)
def test_under_a_population_every_listed_window_is_released_alike(log, ldp, command):
    result = ldp(
        *command, *NUMBERS, *BY, *DAYS, "--population", 2500, "--total-local-epsilon", 36, "--output", "out"
    )
    releases = [read_release(path) for path in sorted(Path("out").glob("2026*"))]
    assert [own.guarantee.users for own in releases] == [2500] * 4
    assert [own.active_users.estimate for own in releases] == pytest.approx([USERS - 1, 0, 1, 0], abs=100)
    assert "withheld" not in result.stderr
    assert result.stdout.rstrip().endswith("and the number of users in each.")


def test_without_a_list_the_release_says_what_the_first_and_last_window_show(log):
    series = estimate(log, ["a", "b"], window="1d", population=50, local_epsilon=1)
    assert len(series) == 3
    assert all("first record to its last" in own.estimate.warnings[-1] for own in series.releases)
    assert "the first and the last" in series.statement


def test_a_check_prices_the_population_and_counts_its_empty_windows(log):
    check = estimate(log, ["a", "b"], window="1d", population=500, local_epsilon=1, check=True)
    assert check.users == (USERS - 1, 0, 1)
    assert [own.users for own in check.guarantees] == [500] * 3


def test_more_users_than_the_population_are_sampled_and_only_the_operator_is_told(log, ldp):
    result = ldp("estimate", "log.csv", *ITEMS, *CLEAR, "--population", 500, "--output", "out")
    assert "2,000 users, more than --population" in result.stderr
    assert stored()["privacy"]["users"] == 500
    assert "2,000" not in result.stdout


@pytest.mark.slow
def test_a_holder_and_devices_answer_a_plan_alike(log, ldp):
    ldp("plan", *NUMBERS, *BY, *CLEAR, "--users", 2500, "--population", 2500, "--output", "plan.json")
    ldp("privatize", "log.csv", "--plan", "plan.json", "--max-local-epsilon", 9, "--output", "holder")
    client = Client(Plan.read("plan.json"), max_local_epsilon=9)
    records = [[("x", 30)]] * 1500 + [[("y", "90")]] * 500 + [[]] * 500
    Path("devices.txt").write_text("".join(f"{client.report(own).hex()}\n" for own in records))
    for reports in "holder", "devices.txt":
        assert ldp("aggregate", reports, "--plan", "plan.json", "--output", f"of-{reports}").returncode == 0
        release = read_release(f"of-{reports}")
        assert release.guarantee.users == 2500
        assert release.active_users.estimate == pytest.approx(USERS, abs=120)
        assert [own.table.mean.estimate for own in release.slices[:2]] == pytest.approx([90, 30], abs=4)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({}, "no list of items"),
        ({"domain": ["a"], "by": "group"}, "`by_domain`"),
        ({"domain": ["a"], "by": ["one", "two"], "by_domain": [["x"]]}, "one `by_domain` for each"),
        ({"domain": ["a"], "range": (0, 1)}, "`value_column`"),
        ({"domain": ["a"], "value_column": "score"}, "leave out one"),
        ({"value_column": "score"}, "public limits"),
        ({"value_column": "score", "range": (0, 9), "scale": "log"}, "above 0"),
        ({"value_column": "score", "range": (9, 0)}, "lower end first"),
        ({"value_column": "score", "range": (0, 9), "bins": [0, 1, 2]}, "end to end"),
        ({"value_column": "score", "bins": [0, 2, 1]}, "ascend"),
        ({"value_column": "score", "range": (0, 9), "measure": "reach"}, "not for numbers"),
        ({"domain": ["a"], "population": 0.5}, "whole number"),
    ],
)
def test_a_question_that_makes_no_sense_is_refused(options, complaint):
    job = Job.of(options)
    with pytest.raises(InputError, match=complaint):
        job.question.resolve(job.source)
