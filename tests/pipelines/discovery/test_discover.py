"""Discovery through the front doors: the command, Python, the transform, and separate parties."""

import csv
import json
from pathlib import Path

import apache_beam as beam
import numpy as np
import pytest

import userldp
from ldp.accounting import account, compose
from ldp.errors import InputError
from tests.pipelines.discovery.conftest import FREQUENT, SHARE, USERS
from tests.transforms.support import collect
from userldp.pipelines.reading import read_domain

CURATOR = "--noise-by curator --central-epsilon 1"
FIXTURES = Path(__file__).parents[2] / "fixtures"


def assert_found(release, missed=0):
    assert set(release.found) <= set(FREQUENT)
    assert len(release.found) >= len(FREQUENT) - missed
    assert release.labels[-1] == "(other)"
    # Laplace noise passes twelve standard errors once in twenty million draws.
    assert np.all(np.abs(release.estimate.raw[:-1] - SHARE) < 12 * release.estimate.standard_error[:-1])


@pytest.mark.slow
def test_the_command_pays_for_one_report_a_user_and_a_retry_is_free(run):
    ledger = userldp.Ledger.create("ledger", central_epsilon=9)
    line = "discover events.parquet --local-epsilon 8 --output out --ledger ledger"
    assert "is nearly always found if its share is at least" in run(line)
    release = userldp.read_release("out")
    assert_found(release, missed=3)  # a ledger takes no seed, and a run may miss a string by luck
    assert release.guarantee == account(USERS, 8)
    assert release.estimate.parameters["least_share"] < SHARE
    assert "made before" in run(line)
    assert ledger.balance()["spent"] == compose([release.guarantee]).to_json()
    assert "made with 'ldp discover'" in run(
        f"{line.replace('discover', 'estimate')} --domain out/domain.txt", 2
    )


def test_found_strings_stay_text_and_serve_as_a_domain(run):
    shown = run(f"discover events.parquet {CURATOR} --output out")
    release, files = (
        userldp.read_release("out"),
        {path.name: path.read_text() for path in Path("out").iterdir()},
    )
    assert set(release.found) == set(FREQUENT)
    assert (release.guarantee.local_epsilon, release.guarantee.bound) == (None, "threshold")
    assert sorted(files) == ["domain.txt", "estimate.csv", "estimate.json", "report.html"]
    for text in shown, *files.values():
        assert [own for own in ("\x1b", "two\nlines", "reset", "東京") if own in text] == ["東京"]
    assert "<script>x()" not in files["report.html"]
    assert "&lt;script&gt;x()" in files["report.html"]
    assert "nearly always found" in files["report.html"]
    assert "'=1+2" in [row["item"] for row in csv.DictReader(files["estimate.csv"].splitlines())]

    assert "copied" not in run(f"estimate events.parquet --domain out/domain.txt {CURATOR} --output again")
    again = userldp.read_release("again")
    assert (again.labels, again.found) == (release.labels, None)
    assert np.allclose(again.estimate.raw[:-1], SHARE, atol=0.01)


def test_windows_share_a_total_and_one_domain(run, log):
    total = {"total_central_epsilon": 2, "first_window": "2024-03-01", "windows": 2}
    series = userldp.discover(log, noise_by="curator", window="1d", output="out", **total)
    assert len(series) == 2
    assert 1.9 < series.total.central_epsilon <= 2
    for window, release in series:
        assert_found(release)
        assert read_domain(Path("out", window.name, "domain.txt")).items == release.found
    assert sorted(read_domain("out/domain.txt").items) == sorted(series.found) == sorted(FREQUENT)
    assert "Found 6 strings in all" in repr(series)


@pytest.mark.slow
def test_the_transform_runs_the_rounds_in_each_window_and_a_small_one_finds_nothing(log):
    rows = [*log.slice(0, USERS).to_pylist(), {"user_id": 1, "item": "alone", "timestamp": ""}]

    def build(pipeline):
        timed = [beam.window.TimestampedValue(row, 0 if row["timestamp"] else 60) for row in rows]
        records = pipeline | beam.Create([0]) | beam.FlatMap(lambda _: timed)
        windowed = records | beam.WindowInto(beam.window.FixedWindows(60))
        return windowed | userldp.DiscoverItems(userldp.Budget(local_epsilon=8), shards=2, seed=1)

    small, large = sorted(collect(build), key=lambda release: release.guarantee.users)
    assert_found(large)
    assert (small.found, small.guarantee.users) == ((), 1)
    assert "too few users" in repr(small)
    assert "no string was frequent enough" in repr(small)


@pytest.mark.slow
def test_separate_parties_discover_in_five_rounds(run):
    shown = run("plan --discover --users 6000 --local-epsilon 8 --seed 1 --output 0/plan.json")
    assert "round 1 of discovery" in shown
    for done in range(5):
        plan = f"--plan {done}/plan.json"
        run(f"privatize events.parquet {plan} --max-local-epsilon 8 --memory m --seed 1 --output sent{done}")
        run(f"shuffle sent{done} {plan} --output batch{done} --min-reports 50")
        run(f"aggregate batch{done} {plan} --output {done + 1}")
    release = userldp.read_release("5")
    assert_found(release)
    assert release.guarantee.users == USERS > 10 * release.guarantee.crowd
    assert read_domain("5/domain.txt").items == release.found


def test_the_check_and_the_advice_say_what_the_release_then_says(run, log):
    options = {"noise_by": "curator", "central_epsilon": 1}
    check, release = userldp.discover(log, check=True, **options), userldp.discover(log, **options)
    (advice, *larger) = json.loads(run(f"advise --discover --users {USERS} {CURATOR} --json"))
    assert check.guarantees == (release.guarantee,)
    assert check.least_share == advice["least_share"] > 9 * larger[0]["least_share"]
    assert release.estimate.parameters["least_share"] == pytest.approx(check.least_share, rel=0.05)
    assert "too few users" in run("discover events.parquet --local-epsilon 0.1 --check")
    assert "nearly always found" in run("advise --discover --users 1e6 --local-epsilon 4")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("estimate events.parquet --local-epsilon 1 --output out", "'ldp discover'"),
        ("discover events.parquet --noise-by shuffler --central-epsilon 1 --output out", "not for discovery"),
        ("discover events.parquet --bound blanket --local-epsilon 1 --check", "not for discovery"),
        ("plan --discover --domain d --users 99 --local-epsilon 1 --output p", "leave out --domain"),
        ("plan --discover --protocol set --users 99 --local-epsilon 1 --output p", "leave out --protocol"),
        (f"plan --discover --users 99 {CURATOR} --output p", "no local guarantee"),
        ("advise --users 99 --local-epsilon 1", "--discover"),
        ("advise --discover --local-epsilon 1", "give --users"),
    ],
)
def test_what_does_not_go_together_is_refused(run, line, words):
    assert words in run(line, 2)


@pytest.mark.parametrize("window", [None, "1d"])
def test_a_list_in_the_output_is_not_replaced_and_nothing_is_spent(log, window):
    ledger = userldp.Ledger.create("ledger", central_epsilon=9)
    Path("domain.txt").write_text("mine")
    with pytest.raises(InputError, match=r"already holds domain\.txt"):
        userldp.discover(log, local_epsilon=1, output=".", window=window, ledger=ledger)
    assert (Path("domain.txt").read_text(), ledger.balance()["spends"]) == ("mine", [])


def test_only_the_operator_hears_that_a_domain_looks_copied(run, log):
    items = sorted({item for item in log["item"].to_pylist() if item.isprintable()})
    line = f"estimate events.parquet {CURATOR} --domain"
    Path("copied").write_text("\n".join(items))
    Path("public").write_text("\n".join([*items, "held by nobody"]))
    assert "copied from the log: 600 of its 604 items" in run(f"{line} copied --output out")
    assert all("copied" not in path.read_text() for path in Path("out").iterdir())
    assert "copied" not in run(f"{line} public --check")


def test_a_stored_discovery_still_opens():
    release = userldp.read_release(FIXTURES / "release-v1-discovery.json")
    assert sorted(release.found) == sorted(FREQUENT)
    assert read_domain(FIXTURES / "domain-v1.txt").items == release.found
    assert "nearly always found" in repr(release)
