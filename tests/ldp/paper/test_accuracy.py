"""Errors on the paper's model. `ldp simulate --paper` measures the same at full size."""

import numpy as np
import pytest

from ldp.estimate import project_onto_simplex
from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols import find_protocol
from ldp.protocols.method import Method, Setting
from ldp.protocols.paper.design import predicted_error
from ldp.simulation import iid_users, run_protocol, total_variation, zipf
from ldp.simulation.distributions import Distribution
from ldp.simulation.experiments import PAPER_PROTOCOLS
from ldp.simulation.sweep import Sweep, measure, slope

pytestmark = pytest.mark.slow


def measured(protocols, distribution, *sizes, runs):
    results = measure(Sweep(protocols, Distribution.parse(distribution), *sizes, runs), seed=0)
    return {name: [one for one in results if one.protocol == name] for name in protocols}


def test_als_is_clearly_ahead_of_one_record():
    """The ratio is 0.18, and its logarithm varies by 0.19: 0.4 is passed once in 10^4 seeds."""
    random = SeededRandom(0)
    shares = zipf(32, 0.7, random)
    population = iid_users(shares, 288_000, 64, random)
    als, one_record = (
        total_variation(run_protocol(method, population, 32, 0.9, random).shares, shares)
        for method in (Method("als", records_per_user=64), Method("one-record"))
    )
    assert als < 0.4 * one_record


def test_the_error_falls_with_the_root_of_the_records():
    """Each mean varies by 5% and the slope by 0.027, so this fails by luck about once in 1,000 seeds."""
    results = measured(PAPER_PROTOCOLS, "zipf:0.7", (32,), (32, 512), (96_000,), (0.9,), runs=7)
    assert all(one.ratio < 2.5 for one in results["als"])
    assert slope(results["als"], "records_per_user") == pytest.approx(-0.5, abs=0.1)
    assert slope(results["hadamard"], "records_per_user") > -0.15
    assert all(
        ours.tv < theirs.tv
        for ours, theirs in zip(results["als-one-round"], results["hadamard"], strict=True)
    )


@pytest.mark.parametrize("coin", ["0.6,0.4", "0.1,0.9", "1,0"])
def test_one_round_is_stable_on_a_coin(coin):
    """One wrong interval in the 25 runs would be an error of 0.04. The largest to expect is 0.004."""
    shares, random = Distribution.parse(coin).shares(2, None), SeededRandom(1)
    method = Method("als-one-round", records_per_user=256)
    for _ in range(25):
        estimate = run_protocol(method, iid_users(shares, 9000, 256, random), 2, 0.9, random)
        assert total_variation(estimate.shares, shares) < 0.007


def test_for_small_m_the_error_falls_exponentially_in_epsilon():
    """e^(-ε/2) has the slope -0.5, and 1/√ε only -0.15 here. The slope varies by 0.015."""
    results = measured(("als",), "uniform", (1000,), (5,), (300_000,), (3.0, 4.0, 5.0), runs=1)
    assert slope(results["als"], "local_epsilon") < -0.4


@pytest.mark.parametrize("protocol", ["als", "als-one-round", "hadamard"])
@pytest.mark.parametrize(
    ("categories", "records", "users", "epsilon"),
    [
        (33, 16, 20_000, 0.9),
        (12, 20, 5000, 5.5),
        (100, 7, 20_000, 2.5),
        (50, 7, 20_000, 3.5),
        (30, 16, 10_000, 7.0),
    ],
    ids=["high-privacy", "large-m", "small-m", "medium-m-one-block", "medium-m-three-blocks"],
)
def test_standard_errors_are_honest_and_were_predicted(protocol, categories, records, users, epsilon):
    """Over 300 errors the spread varies by 5%, and their correlation with the truth by 0.06."""
    random = SeededRandom(categories)
    method = Method(protocol, records_per_user=None if protocol == "hadamard" else records)
    scores, truths, ratios = [], [], []
    for _ in range(-(-300 // categories)):
        shares = zipf(categories, 1.0, random)
        estimate = run_protocol(
            method, iid_users(shares, users, records, random), categories, epsilon, random
        )
        predicted = find_protocol(protocol).variance(method, Setting(categories, users, epsilon), shares)
        assert estimate.warnings == ()
        scores += list((estimate.raw - shares) / estimate.standard_error)
        truths += list(shares)
        ratios.append(np.sqrt(predicted).sum() / estimate.standard_error.sum())
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.2)
    assert abs(np.corrcoef(scores, truths)[0, 1]) < 0.25
    assert np.mean(ratios) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("regime", ["large-m", "small-m"])
def test_users_with_more_records_than_stated_still_fit_the_model(regime):
    """The expected TV is 0.02 at most, and varies by a sixth. Counting all records gives 0.05."""
    random = SeededRandom(3)
    shares = zipf(20, 1.0, random)
    population = [batch for held in (6, 9, 50) for batch in iid_users(shares, 15_000, held, random)]
    estimate = run_protocol(Method("als", records_per_user=6, regime=regime), population, 20, 3.0, random)
    assert estimate.warnings == ()
    assert total_variation(project_onto_simplex(estimate.raw), shares) < 0.035


@pytest.mark.parametrize("categories", [32, 256])
def test_one_category_past_a_power_of_two_costs_little(categories):
    exact, padded = (
        predicted_error(size, 64, 9000 * categories, 0.9) for size in (categories, categories + 1)
    )
    assert padded < 1.1 * exact
