from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from ldp.accounting import Budget, account
from ldp.domain import Domain
from ldp.errors import BudgetError, InputError
from ldp.mechanisms.randomness import SeededRandom
from ldp.parties.collection import DEFAULT_MIN_REPORTS, conclude, disclosure_key, first_plan, guarantee_so_far
from ldp.parties.plan import Plan
from ldp.parties.turns import Draw, end_turn, next_turn, take_turn, unfinished_draw
from ldp.protocols import protocol_names
from ldp.protocols.method import Method
from ldp.releases.release import Release
from ldp.simulation import iid_users
from ldp.users import Users
from tests.ldp.test_audit import methods

DOMAIN = Domain(list("abcdefg"))
USERS, RECORDS = 40_000, 30
EVERYONE = Users.concatenate(iid_users(np.arange(1, 9) / 36, USERS, RECORDS, SeededRandom(1)))
TWO_ROUNDS = Method("als", records_per_user=RECORDS)


def tally_of(plan, reports):
    users = EVERYONE.select(np.arange(USERS) < reports)
    return plan.round.tally(plan.round.privatize(users, SeededRandom(reports)))


def both_plans(budget=None, crowd=500):
    first = first_plan(DOMAIN, TWO_ROUNDS, budget or Budget(local_epsilon=1), USERS)
    return first, conclude(first, tally_of(first, 500), crowd)


@pytest.mark.parametrize(
    "budget", [Budget(local_epsilon=4), Budget(central_epsilon=0.5)], ids=["local", "central"]
)
@pytest.mark.parametrize("name", protocol_names())
def test_every_protocol_keeps_its_promise_and_decodes_through_json_as_it_does_without(name, budget):
    for method in methods(name, RECORDS, DOMAIN.categories):
        step, waiting, random = first_plan(DOMAIN, method, budget, USERS, seed=1), EVERYONE, SeededRandom(2)
        direct, sizes = step.round, []
        while isinstance(step, Plan):
            plan = Plan.from_json(step.to_json())
            asked = random.bernoulli(plan.user_share, len(waiting))
            tally = plan.round.tally(plan.round.privatize(waiting.select(asked), random))
            waiting = waiting.select(~asked)
            assert tally.reports >= plan.min_reports
            step, direct = conclude(plan, tally, tally.reports), direct.decode(tally)
            sizes.append(tally.reports)
            assert isinstance(step, Release) == plan.is_last_round
        np.testing.assert_allclose(step.estimate.raw, direct.raw, rtol=1e-9, atol=1e-12)
        assert (step.guarantee.users, step.guarantee.crowd) == (USERS, min(sizes))
        assert (step.private, step.weight, step.protocol) == (False, method.weight, name)


@pytest.mark.parametrize("copies", [1, 5000])
@pytest.mark.parametrize("name", protocol_names())
def test_a_lone_report_or_a_flood_of_one_report_does_not_crash_a_decoder(name, copies):
    for method in methods(name, RECORDS, DOMAIN.categories):
        for seed in range(4):
            step = first_plan(DOMAIN, method, Budget(local_epsilon=2), USERS)
            while isinstance(step, Plan):
                plan = Plan.from_json(step.to_json())
                report = plan.round.privatize(Users.from_lists([[seed]]), SeededRandom(seed))
                step = conclude(plan, plan.round.tally(np.repeat(report, copies, axis=0)), copies)
            assert Release.from_json(step.to_json()).estimate.shares.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("reports", "crowd", "worst"), [(9000, 9000, 500), (9000, 200, 200), (100, 100, 100)]
)
def test_the_guarantee_is_that_of_the_smallest_batch_of_any_round(reports, crowd, worst):
    _, second = both_plans()
    guarantee = conclude(Plan.from_json(second.to_json()), tally_of(second, reports), crowd).guarantee
    assert (guarantee.users, guarantee.crowd) == (500 + reports, worst)
    assert guarantee.central_epsilon == pytest.approx(account(worst, 1).central_epsilon, rel=1e-4)
    assert guarantee.central_epsilon > account(500 + reports, 1).central_epsilon


@pytest.mark.parametrize(("first_crowd", "second_crowd"), [(None, 900), (500, None)])
def test_one_round_that_was_not_shuffled_leaves_the_local_guarantee_only(first_crowd, second_crowd):
    _, second = both_plans(crowd=first_crowd)
    guarantee = guarantee_so_far(second, tally_of(second, 900), second_crowd)
    assert not guarantee.shuffled
    assert guarantee.central_epsilon == guarantee.local_epsilon == pytest.approx(1)


@pytest.mark.parametrize("cap", [8, 1])
def test_min_reports_is_the_very_count_at_which_the_promise_starts_to_hold(cap):
    plan = first_plan(DOMAIN, Method("one-record"), Budget(central_epsilon=0.3, max_local_epsilon=cap), 5000)
    tally = tally_of(plan, 5000)
    assert plan.min_reports <= (5000 if cap == 8 else 1000)
    assert guarantee_so_far(plan, tally, plan.min_reports).central_epsilon <= 0.3
    for crowd in plan.min_reports - 1, None:
        with pytest.raises(BudgetError, match="promises a central epsilon"):
            conclude(plan, tally, crowd)


def test_a_small_pilot_is_enlarged_until_a_shuffler_will_take_it():
    plan = first_plan(DOMAIN, Method("projection"), Budget(local_epsilon=4), 600)
    assert plan.round.user_share * 600 < 120
    assert stats.binom.cdf(DEFAULT_MIN_REPORTS - 1, 600, plan.user_share) < 1e-6


def test_a_next_plan_is_withheld_like_a_release():
    with pytest.raises(BudgetError):
        both_plans(Budget(central_epsilon=0.3))


def test_other_reports_or_another_plan_are_another_disclosure():
    plans = [first_plan(DOMAIN, Method("one-record"), Budget(local_epsilon=1), USERS) for _ in range(2)]
    tally = tally_of(plans[0], 500)
    tallies = tally, tally_of(plans[0], 500), replace(tally, counts=tally.counts[::-1])
    assert len({disclosure_key(plan, each, 500) for plan in plans for each in tallies}) == 4


@pytest.mark.parametrize(("local_epsilon", "reach"), [(1, 4.5), (2, 2.7), (4, 2.1)])
def test_lying_devices_move_an_estimate_no_further_than_the_manual_says(local_epsilon, reach):
    domain = Domain([str(item) for item in range(999)])
    round = first_plan(domain, Method("one-record"), Budget(local_epsilon=local_epsilon), USERS).round
    reports = round.privatize(EVERYONE.select(np.arange(USERS) < 1000), SeededRandom(1))
    against = np.array([round.tally(report[None]).counts[0] == 0 for report in reports])
    lies = reports.copy()
    lies[np.flatnonzero(against)[:10]] = reports[~against][0]
    moved = round.decode(round.tally(lies)).raw[0] - round.decode(round.tally(reports)).raw[0]
    assert 0.9 * reach < moved / 0.01 <= reach


def answer(plan, memory):
    turn = next_turn(plan, memory)
    take_turn(plan, turn, memory, Draw("only", "out"))
    end_turn(plan, memory)
    return turn


def test_turns_split_the_users_by_the_share_asked():
    """Within 5 standard deviations: one collection in 1.7 million fails."""
    (first, second), memory, ids = both_plans(), {}, [str(user) for user in range(USERS)]
    early, late = answer(first, memory).includes(ids), answer(second, memory).includes(ids)
    assert np.all(early != late)
    share = first.user_share
    assert abs(early.mean() - share) < 5 * np.sqrt(share * (1 - share) / USERS)
    assert not np.array_equal(early, answer(both_plans()[0], memory).includes(ids))


def test_a_holder_refuses_whatever_could_make_a_user_report_twice():
    (first, second), memory = both_plans(), {}
    for lost in None, {}:
        with pytest.raises(InputError, match="`memory`"):
            next_turn(second, lost)
    answer(first, memory)
    for again in first, replace(second, earlier=()):
        with pytest.raises(BudgetError, match="has been answered"):
            answer(again, memory)
    answer(second, memory)
    third = replace(
        second, earlier=(*second.earlier, replace(second.earlier[0], fingerprint=second.fingerprint))
    )
    with pytest.raises(BudgetError, match="every user has already reported"):
        next_turn(third, memory)


def test_of_overlapping_runs_only_the_first_to_take_the_turn_may_publish():
    (first, _), memory = both_plans(), {}
    turn = next_turn(first, memory)
    take_turn(first, turn, memory, Draw("one", "out"))
    with pytest.raises(BudgetError, match="has been answered"):
        take_turn(first, turn, memory, Draw("other", "out"))
    end_turn(first, memory)
    with pytest.raises(BudgetError, match="has been answered"):
        take_turn(first, turn, memory, Draw("one", "out"))


def test_a_turn_that_was_not_ended_is_finished_only_with_its_own_draw_plan_and_destination():
    (first, second), memory = both_plans(), {}
    assert unfinished_draw(first, memory, "out") is None
    take_turn(first, next_turn(first, memory), memory, Draw("one", "out"))
    assert unfinished_draw(first, memory, "out") == Draw("one", "out")
    damaged = dict.fromkeys(memory, "{")
    for asked in (
        (first, memory, "elsewhere"),
        (replace(second, earlier=()), memory, "out"),
        (first, damaged, "out"),
    ):
        with pytest.raises(BudgetError):
            unfinished_draw(*asked)
