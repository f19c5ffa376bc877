import itertools
import math

import numpy as np
import pytest
from dp_accounting import get_sigma_gaussian

from ldp.accounting import Budget, account, compose, local_only, share_budget
from ldp.accounting.envelope import Envelope, envelope_for, gaussian_delta
from ldp.accounting.pairs import Clones
from ldp.errors import InputError
from ldp.mechanisms.tilt import Tilt
from tests.ldp.accounting.references import clones_pair, hockey_stick


@pytest.mark.parametrize("users", [1, 30, 1000, 989_818, 10**9])
def test_calibration_lands_just_under_its_target(users):
    for target, delta in itertools.product([0.01, 0.123456789, 1, 5], [1e-6, 1e-15]):
        guarantee = Budget(central_epsilon=target, delta=delta, max_local_epsilon=20).guarantee(users)
        assert 0.98 * target <= guarantee.central_epsilon <= target
        really_spent = Tilt(guarantee.local_epsilon, 1).epsilon
        assert account(users, really_spent, delta).central_epsilon <= target


def test_the_closed_form_calibrates_too_and_allows_less():
    closed_form = Budget(central_epsilon=0.1, bound="closed-form").guarantee(10**6)
    assert 0.098 <= closed_form.central_epsilon <= 0.1
    assert closed_form.local_epsilon < Budget(central_epsilon=0.1).local_epsilon_for(10**6) - 2


def test_the_cap_binds():
    assert Budget(central_epsilon=1).local_epsilon_for(10**8) == 8
    assert Budget(central_epsilon=1, max_local_epsilon=3).local_epsilon_for(10**6) == 3
    assert Budget(central_epsilon=5, max_local_epsilon=0.5).local_epsilon_for(1) == 0.5
    assert Budget(local_epsilon=12).local_epsilon_for(10**6) == 12


def test_extreme_targets_are_never_passed():
    for target, cap, delta in itertools.product([5e-324, 1e-9, 50, 1e308], [1e-12, 1e308], [1e-300, 0.9]):
        guarantee = Budget(central_epsilon=target, delta=delta, max_local_epsilon=cap).guarantee(1000)
        assert guarantee.central_epsilon <= target
        assert guarantee.local_epsilon <= cap


@pytest.mark.parametrize("name", ["local_epsilon", "central_epsilon", "max_local_epsilon"])
@pytest.mark.parametrize("epsilon", [0, -1, math.nan, math.inf, "1", True])
def test_a_meaningless_epsilon_is_refused(name, epsilon):
    target = {"central_epsilon": 1} if name == "max_local_epsilon" else {}
    with pytest.raises(InputError, match=f"`{name}` is .*; give"):
        Budget(**target, **{name: epsilon})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "no privacy budget"),
        ({"local_epsilon": 1, "central_epsilon": 1}, "give one"),
        ({"local_epsilon": 1, "bound": "local"}, "`bound`"),
        ({"central_epsilon": 1, "releases": 0}, "number of releases"),
        ({"central_epsilon": 1, "releases": 2, "bound": "closed-form"}, "only the clones bound"),
        ({"central_epsilon": 1, "releases": 2, "delta": 1e-30}, "too little to share"),
        *(({"local_epsilon": 1, "delta": delta}, "`delta`") for delta in (0, 1, -0.1, math.nan, None)),
    ],
)
def test_other_meaningless_budgets_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Budget(**options)


@pytest.mark.parametrize(("total", "releases"), [(0.1, 2), (1, 30), (8, 1000)])
def test_shares_stay_within_the_total_for_any_mix_of_crowds(total, releases):
    budget = share_budget(releases, central_epsilon=total, max_local_epsilon=20)
    choices = [budget.guarantee(users) for users in (1, 4, 50, 3000, 10**6)]
    for guarantee in choices:
        assert compose([guarantee] * releases).central_epsilon <= total
    assert compose([choices[-1]] * releases).central_epsilon > 0.97 * total
    for first, second in itertools.combinations(choices, 2):
        assert compose([first, second] * (releases // 2)).central_epsilon <= total


@pytest.mark.parametrize("users", [1, 3, 40, 400])
def test_a_share_lies_under_its_envelope_at_every_epsilon_and_a_larger_one_does_not(users):
    envelope = envelope_for(2.0, 1e-6, 10)
    epsilons = np.random.default_rng(0).uniform(0, 8 * envelope.shift, 200)
    allowed = envelope.failure + gaussian_delta(envelope.shift, epsilons)

    def fits(local_epsilon):
        pair = clones_pair(users, local_epsilon)
        return np.all([hockey_stick(*pair, epsilon) for epsilon in epsilons] <= allowed)

    local_epsilon = share_budget(10, central_epsilon=2).local_epsilon_for(users)
    assert fits(local_epsilon)
    assert not fits(local_epsilon * 1.05)


def test_the_envelope_is_the_gaussian_mechanism_that_dp_accounting_would_choose():
    envelope = envelope_for(1.0, 1e-6, 25)
    assert envelope.failure * 25 == pytest.approx(1e-7)
    assert 0.999 < envelope.shift * 5 * get_sigma_gaussian(1.0, 9e-7) <= 1


def test_a_loss_beyond_the_last_checked_point_is_not_overlooked():
    assert not Envelope(shift=1e-3, failure=0.4).covers(Clones(crowd=1, epsilon=1.0))
    assert Envelope(shift=1e-3, failure=0.5).covers(Clones(crowd=1, epsilon=1.0))


def test_a_local_total_is_divided_without_passing_it():
    alone = share_budget(3, local_epsilon=2)
    assert 1.9999 < compose([alone.guarantee(1000)] * 3).local_epsilon <= 2
    assert share_budget(4, central_epsilon=1, local_epsilon=2).local_epsilon_for(10**6) == 0.5


def test_reports_with_a_fixed_epsilon_fit_a_share_only_in_a_large_enough_crowd():
    budget = share_budget(30, central_epsilon=1)
    assert budget.allows(account(10**5, 2))
    assert not budget.allows(account(1000, 2))
    assert not budget.allows(local_only(10**5, 2))
