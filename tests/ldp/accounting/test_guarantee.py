import json
import math

import numpy as np
import pytest

from ldp.accounting import Guarantee, account, compose, local_only, worst_of
from ldp.accounting.rounding import figure
from ldp.errors import InputError


def test_a_guarantee_survives_json_even_when_made_from_numpy_numbers():
    guarantee = account(np.int64(5000), np.float32(0.5), np.float64(1e-7))
    assert (
        Guarantee.from_json(json.loads(json.dumps(guarantee.to_json())) | {"note": "kept apart"}) == guarantee
    )


@pytest.mark.parametrize(
    "damage",
    [
        {"users": 0},
        {"crowd": 10**6},
        {"central_epsilon": 3},
        {"delta": "x"},
        {"bound": []},
        {"lower_bound": None},
    ],
)
def test_a_damaged_guarantee_is_refused(damage):
    with pytest.raises(InputError, match="damaged"):
        Guarantee.from_json(account(5000, 1).to_json() | damage)


@pytest.mark.parametrize("users", [0, -1, 2.5, math.nan, True, "7", 10**11])
def test_a_meaningless_number_of_users_is_refused(users):
    with pytest.raises(InputError, match="number of users"):
        account(users, 1)


def test_reports_that_were_not_shuffled_gain_nothing_from_the_crowd():
    guarantee = local_only(10**6, 2)
    assert (guarantee.users, guarantee.central_epsilon, guarantee.bound) == (10**6, 2, "local")
    assert "not known to have been shuffled" in guarantee.statement()
    assert compose([guarantee] * 3).central_epsilon > 5.99


def test_visible_rounds_cost_what_the_worse_one_does_also_in_composition():
    pilot, main = account(10**4, 1), account(10**6, 1)
    both = worst_of([main, pilot])
    assert (both.users, both.central_epsilon) == (1_010_000, pilot.central_epsilon)
    assert compose([both] * 4) == compose([pilot] * 4)
    assert "smallest round, of 10,000 users" in both.statement()


def test_the_worst_of_unlike_rounds_covers_each():
    rounds = [account(1000, 0.5), account(10**6, 3, bound="closed-form")]
    worst = worst_of(rounds)
    assert all(worst.covers(part) and worst.central_epsilon >= part.central_epsilon for part in rounds)
    assert not worst_of([*rounds, local_only(10, 1)]).shuffled


def test_the_statement_gives_the_unit_both_guarantees_and_what_is_not_hidden():
    guarantee = account(10**6, 2)
    opening, unit, local, central, exposed = guarantee.statement().splitlines()
    assert opening.endswith("more than 1.014 times as likely, apart from a chance of 1 in 1,000,000.")
    assert not set(opening) & set("εδ")
    assert "all the records of any one of 1,000,000 users" in unit
    assert "ε = 2 holds against anyone" in local
    assert f"ε′ = {guarantee.central_epsilon} with δ = 1e-06" in central
    assert "shuffler is honest" in central
    assert str(guarantee.lower_bound) in central
    assert "took part" in exposed
    assert "which windows" not in exposed
    assert "which windows a user was active in" in guarantee.statement(windowed=True)
    assert "took part" not in guarantee.statement(population=True)


@pytest.mark.parametrize(
    ("epsilon", "words"),
    [
        (1, "2.8 times as likely."),
        (8, "3,000 times as likely."),
        (1e-4, "1.00011 times"),
        (900, "next to nothing"),
    ],
)
def test_the_opening_sentence_rounds_against_the_user_and_owns_up_to_a_weak_guarantee(epsilon, words):
    assert words in local_only(10, epsilon).statement().splitlines()[0]


def test_a_seeded_run_claims_nothing():
    statement = account(10**6, 2).statement(private=False)
    assert statement.startswith("NOT PRIVATE")
    assert not any(letter.isdigit() for letter in statement)


def test_printed_figures_round_up():
    assert [figure(number) for number in (0.1, 0.123451, 1 - 1e-12, 1.0000001e-6)] == [
        "0.1",
        "0.12346",
        "1",
        "1.0001e-06",
    ]
