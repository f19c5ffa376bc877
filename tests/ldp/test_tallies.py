"""Seeded properties of every registered round's tally."""

import functools
import itertools
import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp.mechanisms.randomness import SeededRandom
from ldp.users import Users
from tests.ldp.audit.checks import small_cases

CASES = small_cases()
REPORTS = 60


@functools.cache
def reports_for(case):
    round, random = CASES[case], SeededRandom(2)
    owners = np.repeat(np.arange(REPORTS), 1 + random.integers(6, REPORTS))
    return round.privatize(Users.from_records(owners, random.integers(round.categories, len(owners))), random)


@pytest.mark.parametrize("case", CASES)
@settings(max_examples=12, derandomize=True, database=None, deadline=None)
@given(
    order=st.permutations(range(REPORTS)), cuts=st.lists(st.integers(0, REPORTS), max_size=6), data=st.data()
)
def test_any_split_and_order_of_merging_gives_the_same_tally(case, order, cuts, data):
    round, reports = CASES[case], reports_for(case)
    tallies = [round.tally(part) for part in np.split(reports[order], sorted(cuts))]
    while len(tallies) > 1:
        first, second = (tallies.pop(data.draw(st.integers(0, len(tallies) - 1))) for _ in range(2))
        tallies.append(first + second)
    whole = round.tally(reports)
    assert tallies[0].reports == whole.reports == REPORTS
    assert tallies[0].counts.dtype.kind == "i"
    assert np.array_equal(tallies[0].counts, whole.counts)


@pytest.mark.parametrize("case", CASES)
def test_single_reports_add_up_from_the_empty_tally(case):
    round, reports = CASES[case], reports_for(case)
    empty = round.empty_tally()
    total = functools.reduce(operator.add, (round.tally(report[None]) for report in reports), empty)
    assert (empty.reports, empty.counts.any()) == (0, False)
    assert total.counts.any()
    assert np.array_equal(total.counts, round.tally(reports).counts)


@pytest.mark.parametrize("case", CASES)
def test_a_field_outside_its_bounds_is_refused(case):
    round, honest = CASES[case], reports_for(case)
    for (position, bound), below in itertools.product(enumerate(round.report_bounds), (True, False)):
        forged = honest.copy()
        forged[:, position] = -1 if below else bound
        assert not round.accepts(forged).any()
