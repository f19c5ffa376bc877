import functools
import itertools

import numpy as np
import pytest
from dp_accounting.pld import privacy_loss_distribution
from scipy.stats import binom

from ldp.accounting import account, calibrate_releases, compose, local_only, totals
from ldp.accounting.bounds import clones_delta
from ldp.errors import InputError
from tests.ldp.accounting.references import clones_pair, hockey_stick


def test_thirty_releases_cost_far_less_than_their_sum():
    total = compose([account(10**6, 2)] * 30, 1e-6)
    assert 0.0811 <= total.central_epsilon <= 0.083
    assert (total.releases, total.local_epsilon) == (30, 60)
    assert total == compose([account(10**6, 2)], 1e-6, repeats=30)
    assert "local ε = 60" in total.statement()


@pytest.mark.parametrize("kinds", [[(1, 1.0), (12, 0.3), (20, 2.0)], [(40, 0.2), (40, 0.2)], [(2, 0.5)] * 7])
@pytest.mark.parametrize("delta", [0.01, 1e-6, 1e-12])
def test_the_total_is_just_above_that_of_the_product_written_out(kinds, delta):
    sides = zip(*(clones_pair(*kind) for kind in kinds), strict=True)
    first, second = (functools.reduce(np.multiply.outer, side) for side in sides)
    total = compose([account(*kind) for kind in kinds], delta).central_epsilon
    assert hockey_stick(first, second, total) <= delta < hockey_stick(first, second, total / 1.005)


def test_unshuffled_releases_cost_what_dp_accounting_says_of_pure_ones():
    pure = privacy_loss_distribution.from_randomized_response(2 / (1 + np.exp(0.1)), 2, True, 1e-5)
    expected = pure.self_compose(200).get_epsilon_for_delta(1e-6)
    assert compose([local_only(10**6, 0.1)] * 200).central_epsilon == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize("delta", [1e-3, 1e-6, 1e-15, 1e-40])
@pytest.mark.parametrize(
    "kinds", [[(1000, 4), (10**7, 0.01)], [(10**5, 1)] * 4, [(1, 3), (5, 20)], [(10, 100), (10**6, 2)]]
)
def test_the_total_lies_between_the_dearest_release_and_the_plain_sum(kinds, delta):
    total = compose([account(*kind) for kind in kinds], delta)
    plain_sum = sum(account(*kind, delta / len(kinds)).central_epsilon for kind in kinds)
    assert total.central_epsilon <= min(plain_sum * (1 + 1e-12), total.local_epsilon)
    assert all(clones_delta(*kind, total.central_epsilon) <= delta for kind in kinds)


def test_the_total_grows_smoothly_as_delta_shrinks_beyond_what_an_fft_resolves():
    totals = [compose([account(10**6, 2)], 10.0**-digits, 365).central_epsilon for digits in range(10, 21)]
    assert all(before < after < 1.12 * before for before, after in itertools.pairwise(totals))


@pytest.mark.parametrize("delta", [1e-14, 1e-19])
def test_at_a_tiny_delta_the_total_is_just_above_the_exact_one(delta):
    ups = np.arange(401)
    losses, chances = 0.1 * (2 * ups - 400), binom.pmf(ups, 400, 1 / (1 + np.exp(-0.1)))
    total = compose([local_only(5, 0.1)], delta, 400).central_epsilon
    needed = [chances @ np.maximum(-np.expm1(epsilon - losses), 0) for epsilon in (total, total / 1.05)]
    assert needed[0] <= delta < needed[1]


def test_no_release_costs_nothing_and_one_costs_its_own_guarantee():
    assert (compose([]).local_epsilon, compose([]).central_epsilon) == (0, 0)
    assert compose([account(5000, 1, 1e-9)], 1e-5).central_epsilon == account(5000, 1, 1e-5).central_epsilon


def test_merging_many_near_equal_windows_overstates_the_total_only_slightly(monkeypatch):
    windows = [account(2000 + 3 * index, 3 + index / 1000) for index in range(80)]
    merged = compose(windows)
    monkeypatch.setattr(totals, "_MOST_EXACT_KINDS", len(windows))
    exact = compose(windows)
    assert exact.central_epsilon < merged.central_epsilon < 1.006 * exact.central_epsilon
    assert merged.local_epsilon == exact.local_epsilon


def test_local_epsilons_add_as_they_are_written():
    assert compose([account(100, 0.1)] * 3).local_epsilon == 0.3
    with pytest.raises(InputError, match="too large"):
        compose([account(100, 1e308)] * 2)


@pytest.mark.parametrize(("users", "releases"), [(1, 3), (10**4, 1), (10**6, 30)])
def test_equal_releases_are_calibrated_to_a_total(users, releases):
    local_epsilon = calibrate_releases(users, releases, 0.5)
    assert 0.49 <= compose([account(users, local_epsilon)] * releases).central_epsilon <= 0.5
