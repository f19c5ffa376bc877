"""Ten runs of 31 categories give coverage to ±1.3% and a ratio of TVs to ±8%. Bounds are 3 of these off."""

import json

import numpy as np
import pytest

from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols.auto.pilot_results import PartEstimate
from ldp.protocols.method import Method, Setting
from ldp.simulation import iid_users, run_protocol, total_variation, zipf
from ldp.simulation.unlike import bursty_users, clustered_users, uneven_users, with_robots
from ldp.users import Users
from tests.ldp.adaptive.support import SHARES, coverage, estimates_of, gain_on_one_record


@pytest.fixture(scope="module")
def alike():
    return iid_users(SHARES, 20_000, 50, SeededRandom(2))


@pytest.mark.parametrize(
    ("draw", "most"), [(iid_users, 0.5), (clustered_users, 0.6), (uneven_users, 0.85), (bursty_users, 1.1)]
)
def test_it_gains_on_one_record_with_honest_intervals(draw, most):
    population = draw(SHARES, 20_000, 50, SeededRandom(2))
    estimates = estimates_of(Method(), population, runs=10)
    assert gain_on_one_record(estimates, population) < most
    assert coverage(estimates, population) > 0.91
    assert not any(estimate.warnings for estimate in estimates)


def test_it_falls_back_where_users_have_one_record_and_counts_the_pilot():
    population = iid_users(SHARES, 20_000, 1, SeededRandom(2))
    [auto], [plain] = (estimates_of(Method(name), population) for name in ("auto", "one-record"))
    assert auto.parameters["chosen"] == "one-record"
    assert "nothing clearly beats" in auto.parameters["reason"]
    assert auto.standard_error.mean() < 1.02 * plain.standard_error.mean()


def test_it_skips_the_pilot_for_a_small_crowd():
    first = Method().start(Setting(31, 500, 1.0))
    assert (first.user_share, [part.kind for part in first.parts]) == (1, ["one-record"])


def test_it_takes_the_set_for_sparse_users_in_a_large_domain():
    population = iid_users(zipf(1000, 0.5, SeededRandom(1)), 30_000, 16, SeededRandom(2))
    assert run_protocol(Method(), population, 1000, 4.0, SeededRandom(3)).parameters["chosen"] == "set"


def test_a_forced_projection_allows_for_the_robots_that_it_clips(alike):
    item = int(SHARES.argmin())
    population = with_robots(alike, item, 2000, 50)
    estimates = estimates_of(Method("projection"), population, epsilon=3.0, runs=6)
    highs = [estimate.interval(0.999)[1][item] for estimate in estimates]
    assert np.median(highs) > (SHARES[item] * 20_000 + 2000) / 22_000


@pytest.mark.parametrize("protocol", ["auto", "projection", "set"])
def test_the_iid_assumption_stands_on_its_own_users_and_falls_on_others(protocol, alike):
    method = Method(protocol, records_per_user=50, assume_iid=True)
    for estimate in estimates_of(method, alike, runs=3):
        assert estimate.parameters["assumed_iid_records"] == 50
        assert not estimate.warnings
    # The first have other numbers of records; the second 50 each, but in runs of ten.
    runs = iid_users(SHARES, 20_000, 5, SeededRandom(2))[0]
    for population in (
        bursty_users(SHARES, 20_000, 50, SeededRandom(2)),
        [Users(runs.offsets, runs.items, 10 * runs.counts)],
    ):
        estimates = estimates_of(method, population, runs=3)
        assert all("contradict" in estimate.warnings[0] for estimate in estimates)
        assert coverage(estimates, population) > 0.85


def test_records_per_user_alone_assumes_nothing(alike):
    [told], [untold] = (estimates_of(method, alike) for method in (Method(records_per_user=50), Method()))
    assert np.array_equal(told.raw, untold.raw)


def test_the_set_turns_presence_back_into_shares():
    shares = zipf(300, 0.7, SeededRandom(1))
    population = iid_users(shares, 50_000, 12, SeededRandom(2))
    estimate = run_protocol(Method("set", records_per_user=12), population, 300, 4.0, SeededRandom(3))
    # Read as it is, the largest share would come out 30% low.
    assert estimate.raw[shares.argmax()] == pytest.approx(shares.max(), rel=0.06)


def test_it_hands_two_categories_over_to_the_papers_protocol():
    shares = np.array([0.6, 0.4])
    population = iid_users(shares, 50_000, 100, SeededRandom(2))
    estimate = run_protocol(
        Method(records_per_user=100, assume_iid=True), population, 2, 1.0, SeededRandom(3)
    )
    assert estimate.parameters["chosen"] == "als"
    assert total_variation(estimate.shares, shares) < 0.003


@pytest.mark.parametrize("users", [0, 1, 40])
@pytest.mark.parametrize("epsilon", [1e-9, 1.0, 1000.0])
@pytest.mark.parametrize("protocol", ["auto", "projection", "set"])
def test_rounds_that_get_few_reports_or_none_still_give_a_release(users, epsilon, protocol):
    [estimate] = estimates_of(Method(protocol), [Users.from_lists([[0, 1]] * users)], epsilon)
    assert estimate.shares.sum() == pytest.approx(1)
    assert np.isfinite([estimate.raw, estimate.standard_error, estimate.bias]).all()
    assert json.loads(json.dumps(estimate.parameters, allow_nan=False)) == estimate.parameters


def test_readings_are_joined_by_precision_with_bias_counted():
    both = PartEstimate(*np.array([[1.0], [1.0], [0.0]])) + PartEstimate(*np.array([[5.0], [2.0], [1.0]]))
    assert (both.raw[0], both.variance[0], both.bias[0]) == pytest.approx((2, 11 / 16, 0.25))


def test_a_release_bounds_the_weight_that_was_clipped(alike):
    parameters = estimates_of(Method(), with_robots(alike, 0, 400, 50))[0].parameters
    # The robots are 2% of the users, and keep about a sixth of their weight.
    assert 0.016 < parameters["clipped_weight_at_most"] < 0.3
