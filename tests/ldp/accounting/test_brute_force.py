"""The exact divergence of every round's shuffled reports, for tiny crowds, against the accountant's claim."""

import itertools
import math

import numpy as np
import pytest
from scipy import special

from ldp.accounting import account
from ldp.accounting.bounds import clones_delta
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import SubsetSelection
from ldp.protocols.round_kinds import registered_rounds
from ldp.users import Users
from tests.ldp.accounting.references import hockey_stick

MOST_MULTISETS = 20_000
ROUNDING = 1e-12  # of the exact side
ROUNDS = [
    pytest.param(case, id=f"{kind}-{index}")
    for kind, round_type in registered_rounds().items()
    for index, case in enumerate(round_type.small_cases())
]


def report_laws(round, records):
    """A row for each user. Reports that are the same evidence about all of them share a column."""
    laws = [round.probabilities(Users.from_lists([held])) for held in records]
    table = np.array([[law.get(report, 0.0) for law in laws] for report in set().union(*laws)])
    table = table[table.sum(axis=1) > 0]
    evidence = np.round(table / table.sum(axis=1, keepdims=True), 12)
    _, columns = np.unique(evidence, axis=0, return_inverse=True)
    return np.array([np.bincount(columns.ravel(), law) for law in table.T])


def shuffled_among_equals(laws, users):
    """The chance of every multiset of reports, when one user is row 0 or row 1, and the rest are row 2."""
    first, second, others = laws
    multisets = np.array(list(itertools.combinations_with_replacement(range(len(others)), users)))
    counts = (multisets[:, :, None] == np.arange(len(others))).sum(axis=1)
    all_others = np.exp(
        math.lgamma(users + 1) - special.gammaln(counts + 1).sum(axis=1) + counts @ np.log(others)
    )
    return [all_others * (counts @ (own / others)) / users for own in (first, second)]


def shuffled(laws):
    """The same for users who all differ, by trying every sequence of reports."""
    sequences = np.array(list(itertools.product(range(laws.shape[1]), repeat=len(laws))))
    chances = laws[np.arange(len(laws)), sequences].prod(axis=1)
    return np.bincount(np.unique(np.sort(sequences), axis=0, return_inverse=True)[1].ravel(), chances)


def largest_excess(first, second, users, local_epsilon):
    """By how much the true δ passes the claimed one, over the whole curve and at the published points."""
    claims = [
        (central, clones_delta(users, local_epsilon, central)) for central in np.linspace(0, local_epsilon, 9)
    ]
    claims += [(account(users, local_epsilon, delta).central_epsilon, delta) for delta in (0.1, 0.01, 1e-6)]
    return max(
        max(hockey_stick(first, second, central), hockey_stick(second, first, central)) - delta
        for central, delta in claims
    )


def kinds_of_user(round):
    last = round.categories - 1
    return [[0] * 8, [last] * 8, [last // 2, last]]


@pytest.mark.parametrize("round", ROUNDS)
def test_no_round_exceeds_the_claim_among_equal_users(round):
    kinds, crowds_tried = kinds_of_user(round), set()
    for (first, second), others in itertools.product(itertools.combinations(kinds, 2), kinds):
        laws = report_laws(round, [first, second, others])
        for users in 1, 2, 3, 5, 10, 30:
            if users <= 2 or math.comb(laws.shape[1] + users - 1, users) <= MOST_MULTISETS:
                assert (
                    largest_excess(*shuffled_among_equals(laws, users), users, round.local_epsilon) < ROUNDING
                )
                crowds_tried.add(users)
    assert 3 in crowds_tried


@pytest.mark.parametrize("round", OneRecord.small_cases())
def test_the_claim_holds_among_users_who_all_differ(round):
    laws = report_laws(round, [[0], [1], [2], [0, 1]])
    first, second = shuffled(laws[[0, 1, 2, 3, 0]]), shuffled(laws[[1, 1, 2, 3, 0]])
    assert first.sum() == pytest.approx(1)
    assert largest_excess(first, second, 5, round.local_epsilon) < ROUNDING


def test_the_check_catches_an_understated_epsilon_and_an_overstated_crowd():
    round = OneRecord(3, SubsetSelection(3, 2.0, 1))
    pair = shuffled_among_equals(report_laws(round, [[0], [1], [2]]), 10)
    assert pair[0].sum() == pytest.approx(1)
    assert largest_excess(*pair, 10, 2.0) < ROUNDING
    assert largest_excess(*pair, 10, 1.9) > ROUNDING
    assert largest_excess(*pair, 30, 2.0) > ROUNDING
