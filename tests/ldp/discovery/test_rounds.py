"""The rounds of discovery from first to last. The audit of every round kind covers their reports."""

import math

import numpy as np
import pytest

from ldp import Budget, Client, Method, Plan
from ldp.mechanisms.oracles import best_oracle
from ldp.mechanisms.randomness import SeededRandom
from ldp.mechanisms.round import Tally
from ldp.parties.collection import conclude, first_plan
from ldp.parties.reports import parse_reports, unpack
from ldp.protocols.discovery.confirmation import Found, confirm
from ldp.protocols.discovery.discovery_rounds import ROUNDS, first_round
from ldp.protocols.interface import Setting
from ldp.protocols.method import run_rounds, split_users
from ldp.protocols.round_kinds import registered_rounds
from ldp.string_users import AnyString, StringUsers
from tests.ldp.audit.checks import check_reports, law_of, small_cases
from tests.ldp.parties.vectors import HOLDERS_OF_STRINGS

STRING_ROUNDS = {name: round for name, round in small_cases().items() if name.startswith("string-")}


def discover(records, epsilon, seed=1):
    users = StringUsers.from_items(records)
    return run_rounds(first_round(Setting(0, len(users), epsilon)), [users], SeededRandom(seed))


def test_strings_of_any_script_are_found_up_to_the_stated_length():
    found = ["a", "ab", "Ab", "поиск", "東京タワー", "👩‍👩‍👧", "nul\0inside", "caf\u00e9", "q" * 128]
    held = [*found[:-2], " cafe\u0301 ", found[-1], "q" * 129, "(other)"]
    estimate = discover([[held[user % 11]] * 3 + [f"id {user}"] for user in range(22_000)], 8)
    assert sorted(estimate.labels) == sorted([*found, "(other)"])
    truth = np.array([0.75 / 11] * 9 + [1 - 9 * 0.75 / 11])
    assert np.all(np.abs(estimate.raw - truth) < 4 * estimate.standard_error)
    assert estimate.standard_error[:-1].max() < 0.005


@pytest.mark.parametrize(("announced", "epsilon"), [(1, 0.01), (10**6, 1.0), (500, 5.0), (500, 30.0)])
def test_each_user_answers_one_audited_round_that_spends_the_budget(announced, epsilon):
    waiting = StringUsers.from_items([[f"{user % 3}", f"own {user}", None] for user in range(500)])
    step, random = first_round(Setting(0, announced, epsilon)), SeededRandom(1)
    for _ in range(ROUNDS):
        assert type(step) is registered_rounds()[step.kind]
        assert min(0.999 * epsilon, 20) <= step.local_epsilon <= epsilon
        asked, waiting = split_users(step, waiting, random)
        reports = step.privatize(asked, random)
        check_reports(step, reports, len(asked))
        step = step.decode(step.tally(reports))
    assert isinstance(step, Found)
    assert len(waiting) == 0


@pytest.mark.parametrize("name", STRING_ROUNDS)
def test_awkward_strings_cost_no_more_and_change_nobody_elses_records(name):
    round = STRING_ROUNDS[name]
    laws = [law_of(round, own) for own in HOLDERS_OF_STRINGS]
    chances = np.array([[law[report] for report in laws[0]] for law in laws])
    assert math.log((chances.max(axis=0) / chances.min(axis=0)).max()) <= round.local_epsilon + 1e-9
    together = round.categorized(StringUsers.from_items(HOLDERS_OF_STRINGS))
    alone = [round.categorized(StringUsers.from_items([own])) for own in HOLDERS_OF_STRINGS]
    for part in "items", "counts":
        assert getattr(together, part).tolist() == [each for own in alone for each in getattr(own, part)]


@pytest.mark.parametrize("epsilon", [8, 30])
def test_a_string_with_one_holder_is_not_released_however_often_they_have_it(epsilon):
    assert discover([[f"{user}"] * 50 for user in range(300)], epsilon).labels == ("(other)",)


def test_one_true_report_does_not_bear_a_candidate_out_and_several_do():
    found = confirm(
        ["none", "one", "five"], best_oracle(4, 20), Tally(1000, np.array([0, 1, 5, 994])), 0.1, 4
    )
    assert found.labels == ("five", "(other)")


def test_noise_alone_seldom_bears_a_candidate_out():
    """A rate of 1 in 1,000 passes 6 of these tallies for one seed in 10^4. Tests one by one pass 150."""
    oracle, names, generator = best_oracle(201, 2), list(map(str, range(200))), np.random.default_rng(1)
    tallies = generator.binomial(20_000, oracle.rates[0], (1000, 201))
    assert sum(len(confirm(names, oracle, Tally(20_000, own), 0.1, 3).labels) > 1 for own in tallies) <= 6


@pytest.mark.slow
def test_devices_discover_through_plans_and_each_reports_once():
    plan = first_plan(AnyString(), Method(), Budget(local_epsilon=8), 1500, seed=1)
    memories, sent = [{} for _ in range(1500)], []
    while isinstance(plan, Plan):
        client = Client(plan.to_json(), max_local_epsilon=8, seed=plan.round_number)
        answers = [
            client.report([["tea", "茶"][user % 2]] if user % 10 else [], memory)
            for user, memory in enumerate(memories)
        ]
        sent += [user for user, report in enumerate(answers) if report]
        packed = parse_reports(list(filter(None, answers)), plan).packed
        plan = conclude(plan, plan.round.tally(unpack(packed, plan.round.report_bounds)), len(packed))
    assert sorted(sent) == list(range(1500))
    assert sorted(plan.found) == ["tea", "茶"]
