"""What a release says of its own error holds for users who are unlike each other."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from ldp import Budget, InputError, Method, Release, Series, Window, account
from ldp.display.release_page import release_page
from ldp.estimate import Estimate, project_onto_simplex
from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols.method import run_rounds
from ldp.questions import inquiry
from ldp.questions.bins import Bins
from ldp.questions.question import Question
from ldp.shrinkage import Posterior
from ldp.simulation import iid_users, run_protocol, total_variation, zipf
from ldp.simulation.unlike import true_shares, with_robots

ITEMS, USERS = 12, 12_000
SHARES = zipf(ITEMS, 1.0, SeededRandom(1))
RAREST = int(SHARES.argmin())
WITH_ROBOTS = with_robots(iid_users(SHARES, USERS, 200, SeededRandom(2)), RAREST, USERS // 100, 200)


def release_of(method, seed=0, population=WITH_ROBOTS, epsilon=3.0, **fields):
    estimate = run_protocol(method, population, ITEMS, epsilon, SeededRandom(seed))
    labels = [f"item {number}" for number in range(ITEMS)]
    return Release(labels, estimate, account(USERS, epsilon, 1e-6), method.protocol, **fields)


@pytest.mark.slow
@pytest.mark.parametrize("weight", [{}, {"weight": "records", "max_records": 200}], ids=["users", "records"])
def test_the_wide_range_holds_the_item_of_robots_that_the_interval_misses(weight):
    """It misses one run in 40, so luck would fail this for one seed in 700."""
    truth = true_shares(WITH_ROBOTS, ITEMS)[RAREST]
    rows = [release_of(Method("projection", **weight), seed).columns() for seed in range(20)]
    assert sum(row["wide_low"][RAREST] <= truth <= row["wide_high"][RAREST] for row in rows) >= 17
    assert sum(truth <= row["high"][RAREST] for row in rows) <= 12
    assert max(row["wide_high"][RAREST] for row in rows) < truth + 0.1


def test_only_a_clipped_release_has_the_wide_range_and_it_stays_at_format_one():
    clipped, plain = release_of(Method("set")), release_of(Method("one-record"))
    assert list(clipped.columns()) == [*plain.columns(), "wide_low", "wide_high"]
    assert json.loads(clipped.to_json())["format_version"] == 1
    assert Release.from_json(clipped.to_json()).for_publishing("title").columns() == clipped.columns()
    assert release_page(clipped).count("<small>wide: ") == ITEMS
    assert "wide: " not in release_page(plain)


@pytest.mark.parametrize(
    "question",
    [
        Question(list("abc"), by={"plan": ["free", "paid"]}),
        Question(list("abc"), measure="reach", max_items=3),
        Question(list("abc"), population=2000),
        Question(Bins.between(0, 10, 4)),
    ],
    ids=["slices", "reach", "population", "numbers"],
)
def test_any_question_that_is_clipped_has_the_wide_range(question):
    users = iid_users(zipf(question.categories, 1.0, SeededRandom(1)), 2000, 20, SeededRandom(2))
    first, guarantee = inquiry.Inquiry(question, Method("projection")).open(Budget(local_epsilon=4), 2000)
    estimate = run_rounds(first, users, SeededRandom(3))
    release = Release.from_json(
        inquiry.release_of(question, estimate, guarantee, "projection", 0.95).to_json()
    )
    rows = {name: np.array(values) for name, values in release.columns().items()}
    assert (rows["wide_high"] - rows["wide_low"]).sum() > 1.2 * (rows["high"] - rows["low"]).sum()


def test_a_stored_wide_range_that_does_not_hold_its_interval_is_refused():
    document = json.loads(release_of(Method("set")).to_json())
    document["items"][0]["wide_high"] = 0
    with pytest.raises(InputError, match="wide range"):
        Release.from_json(json.dumps(document))


@pytest.mark.parametrize("protocols", [("set", "one-record"), ("one-record", "set")])
def test_windows_that_clipped_nobody_have_empty_cells(protocols):
    days = [datetime(2026, 1, 1, tzinfo=UTC) + timedelta(day) for day in range(3)]
    series = Series(
        replace(release_of(Method(name)), window=Window(*days[day : day + 2]))
        for day, name in enumerate(protocols)
    )
    empty = [value is None for value in series.columns()["wide_high"]]
    assert empty == [name == "one-record" for name in protocols for _ in range(ITEMS)]


@pytest.mark.slow
def test_the_expected_error_leaves_out_how_much_users_differ():
    """The mean of 40 errors is known to 4%. Taking the users for a sample gives over 1.3 times it."""
    population = iid_users(SHARES, 20_000, 1, SeededRandom(3))
    truth = true_shares(population, ITEMS)
    runs = [run_protocol(Method(), population, ITEMS, 4.5, SeededRandom(seed)) for seed in range(40)]
    tv = np.mean([total_variation(run.shares, truth) for run in runs])
    assert np.mean([run.expected_tv for run in runs]) == pytest.approx(tv, rel=0.17)
    assert np.mean([Posterior(run.raw, run.standard_error).expected_tv for run in runs]) > 1.3 * tv


def test_judging_like_categories_together_costs_no_accuracy(monkeypatch):
    shares = zipf(3000, 1.0, SeededRandom(1))
    error = 2e-4 * np.sqrt(1 + 300 * shares)
    raw = np.random.default_rng(0).normal(shares, error)
    together = Posterior(raw, error)
    monkeypatch.setattr("ldp.shrinkage._JUDGED_ALONE", len(raw))
    alone = Posterior(raw, error)
    assert len(set(together.shares)) < 500 < len(set(alone.shares))
    assert len(set(np.sort(together.shares)[-50:])) == 50
    assert total_variation(together.shares, shares) < 1.005 * total_variation(alone.shares, shares)
    assert together.expected_tv == pytest.approx(alone.expected_tv, rel=0.005)


def test_shrinkage_is_no_worse_than_projection_when_most_items_are_all_but_absent():
    shares, error = zipf(150, 3.5, SeededRandom(1)), np.full(150, 1e-4)
    draws = np.random.default_rng(0).normal(shares, error, (10, 150))
    shrunk = sum(
        total_variation(Estimate.from_raw(raw, error, parameters={}).shares, shares) for raw in draws
    )
    assert shrunk < sum(total_variation(project_onto_simplex(raw), shares) for raw in draws)
