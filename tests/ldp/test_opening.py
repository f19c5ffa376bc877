"""Which round a budget leads to, and that the guarantee is that of the round."""

from dataclasses import replace

import numpy as np
import pytest

from ldp.accounting import Budget, share_budget
from ldp.errors import InputError
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import SubsetSelection
from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols.auto.scout_round import Scout
from ldp.protocols.method import Method, Setting, run_rounds
from ldp.protocols.opening import guarantee_of, open_release, open_with
from ldp.simulation import iid_users

TARGET = Budget(central_epsilon=0.1)
SINGLE_ROUND = [
    replace(TARGET, bound="blanket"),
    replace(TARGET, noise_by="shuffler"),
    replace(TARGET, noise_by="curator"),
]


@pytest.mark.parametrize("protocol", ["auto", "one-record"])
@pytest.mark.parametrize("budget", [TARGET, share_budget(7, central_epsilon=1)], ids=["own", "shared"])
def test_a_central_target_buys_randomized_response_where_the_blanket_gains(protocol, budget):
    round, guarantee = open_release(Method(protocol), budget, 173, 30_000)
    assert round.core.oracle == SubsetSelection(173, guarantee.local_epsilon, 1)
    assert (guarantee.bound, guarantee.points, guarantee.subset_size) == ("blanket", 173, 1)
    assert guarantee.local_epsilon > budget.local_epsilon_for(30_000) + 1


@pytest.mark.parametrize(
    ("method", "budget", "users"),
    [
        (Method(), replace(TARGET, bound="clones"), 30_000),
        (Method(), Budget(local_epsilon=2), 30_000),
        (Method(), Budget(central_epsilon=1), 10**6),
        (Method(), Budget(central_epsilon=1), 100_000),
        (Method(records_per_user=1000, assume_iid=True), TARGET, 30_000),
        (Method("set"), TARGET, 30_000),
    ],
    ids=["asked", "local", "capped", "small gain", "alike", "named"],
)
def test_otherwise_the_pilot_runs_under_clones(method, budget, users):
    round, guarantee = open_release(method, budget, 18, users)
    assert isinstance(round, Scout)
    assert guarantee == replace(budget, bound="clones").guarantee(users)


def test_with_a_fixed_local_epsilon_the_blanket_prices_the_subsets_that_ran():
    round, guarantee = open_release(Method(), Budget(local_epsilon=1, bound="blanket"), 17, 2000)
    assert (guarantee.points, guarantee.subset_size) == round.oracle.design == (17, 5)


def test_the_blanket_cannot_be_applied_to_a_pilot_or_a_blend():
    scout = Method().start(Setting(20, 10**5, 2.0))
    for round in scout, replace(scout, share=1.0):
        with pytest.raises(InputError, match="false for mixed or adaptive"):
            guarantee_of(round, 10**5, 2.0, 1e-6, "blanket")


@pytest.mark.parametrize("budget", [TARGET, *SINGLE_ROUND])
def test_a_round_that_does_not_keep_the_budget_is_not_run(budget):
    with pytest.raises(RuntimeError, match="does not keep the budget"):
        open_with(lambda setting: OneRecord(20, SubsetSelection(20, 7.0, 1)), budget, 20, 5000)


@pytest.mark.parametrize("budget", SINGLE_ROUND)
@pytest.mark.parametrize("method", [Method("projection"), Method(records_per_user=9, assume_iid=True)])
def test_a_method_of_several_rounds_is_refused(budget, method):
    with pytest.raises(InputError, match="one round that asks all users alike"):
        open_release(method, budget, 20, 5000)


@pytest.mark.parametrize("options", [{}, {"weight": "records", "max_records": 12}], ids=["users", "records"])
def test_more_trust_buys_less_error_and_every_estimate_knows_its_own(options):
    random, shares = SeededRandom(7), np.arange(1, 31) / 465
    (users,) = iid_users(shares, 6000, 10, random)
    truth, errors = np.bincount(users.items, users.counts) / 60_000, []
    for budget in SINGLE_ROUND:
        round, _ = open_release(Method(**options), replace(budget, central_epsilon=0.3), 30, 6000)
        runs = [run_rounds(round, [users], random) for _ in range(12)]
        misses = np.array([estimate.raw - truth for estimate in runs])
        assert 0.8 < np.sqrt(np.mean((misses / runs[0].standard_error) ** 2)) < 1.2
        errors.append(np.abs(misses).mean())
    assert errors == sorted(errors, reverse=True)
