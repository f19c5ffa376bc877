import numpy as np
import pytest
from scipy import stats

from ldp import normal
from ldp.estimate import Estimate, project_onto_simplex
from ldp.mechanisms.randomness import SeededRandom
from ldp.simulation import total_variation, zipf


def noisy(shares, error, seed=0):
    raw = np.random.default_rng(seed).normal(shares, error)
    return Estimate.from_raw(raw, np.full(len(shares), error), parameters={})


def test_the_normal_table_matches_scipy():
    points = np.linspace(-9, 9, 1001)
    assert normal.cdf(points) == pytest.approx(stats.norm.cdf(points), abs=1e-6)
    assert normal.quantile(np.array([0.001, 0.4, 0.975])) == pytest.approx([-3.0902, -0.2533, 1.96], abs=1e-3)


def test_the_simplex_projection_cuts_a_common_level():
    assert project_onto_simplex(np.array([0.9, 0.5, -0.3])) == pytest.approx([0.7, 0.3, 0])


@pytest.mark.parametrize(("categories", "skew"), [(500, 0.7), (500, 1.2), (9000, 1.0)])
def test_shrinkage_beats_projection_on_skewed_shares_and_knows_its_error(categories, skew):
    shares = zipf(categories, skew, SeededRandom(1))
    estimate = noisy(shares, 1 / categories)
    tv = total_variation(estimate.shares, shares)
    assert tv < 0.85 * total_variation(project_onto_simplex(estimate.raw), shares)
    assert estimate.expected_tv == pytest.approx(tv, rel=0.3)


def test_shrinkage_leaves_precise_shares_alone():
    shares = zipf(50, 1.0, SeededRandom(1))
    estimate = noisy(shares, 1e-5)
    assert estimate.shares == pytest.approx(estimate.raw, abs=1e-5)


@pytest.mark.parametrize("raw", [[1.0, 0.0], [-5.0, -7.0], [1e90, -1e90], [0.0, 0.0], [0.9, 0.9]])
@pytest.mark.parametrize("error", [0.0, 1e-3, 1e95])
def test_any_raw_estimate_gives_a_distribution_inside_its_intervals(raw, error):
    estimate = Estimate.from_raw(np.array(raw), np.full(2, error), parameters={})
    low, high = estimate.interval(0.95)
    assert estimate.shares.sum() == pytest.approx(1)
    assert np.all((low >= 0) & (low <= estimate.shares) & (estimate.shares <= high) & (high <= 1))
    assert 0 <= estimate.expected_tv <= 1


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.999])
@pytest.mark.parametrize("bias", [0.0, 0.01, 0.1])
def test_an_interval_has_its_confidence_when_the_bias_is_as_allowed(confidence, bias):
    half = np.full(2, 0.5)
    low, high = Estimate(half, half, np.full(2, 0.02), np.full(2, bias), 0.1).interval(confidence)
    held = stats.norm.cdf([low[0], high[0]], 0.5 + bias, 0.02)
    assert held[1] - held[0] == pytest.approx(confidence, abs=3e-4)


def test_an_estimate_far_below_zero_does_not_claim_a_share_of_exactly_zero():
    estimate = Estimate(np.array([0.0, 1.0]), np.array([-0.03, 1.03]), np.full(2, 0.01), np.zeros(2), 0.1)
    low, high = estimate.interval(0.95)
    assert 0.003 < high[0] < 0.01
    assert low[1] == pytest.approx(1 - high[0])
