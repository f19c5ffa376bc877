"""Whatever a plan's author writes, a device refuses it or spends no more than it has worked out."""

import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp.errors import BudgetError, InputError
from ldp.mechanisms.randomness import SeededRandom
from ldp.parties.client import Client
from ldp.parties.plan import Plan
from ldp.users import Users
from tests.ldp.audit.checks import check_reports, law_of
from tests.ldp.parties.plans import CASES, changed, document_of, forged, places, plan_for, value_at

DOCUMENTS = {name: document_of(plan_for(round)) for name, round in CASES.items()}
FUZZ = settings(max_examples=300, deadline=None, derandomize=True, database=None)
MOST_ENUMERATED = 2000

JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**70), 2**70)
    | st.floats(allow_nan=False)
    | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=5,
)


def hostile_values(value):
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int):
        return {-1, 0, 1, value - 1, value + 1, 2 * value, 2**31, 2**52, str(2**64 - 1)} - {value}
    if isinstance(value, float):
        return {-1.0, 0.0, 5e-324, 1.0, 1e308, -1e308, 3 * value} - {value}
    if isinstance(value, list):
        return [[], value[:-1], value + value[-1:], value[::-1], [value]]
    return [None, str(2**64 - 1)]


def check_refused_or_private(text):
    try:
        round = Client(text, max_local_epsilon=50).plan.round
    except (InputError, BudgetError):
        return
    last = round.categories - 1
    people = [[0], [last], [0, last], [0] * 9 + [1], [last] * 40, list(range(last + 1)) * 3]
    reports = round.privatize(Users.from_lists(people * 5), SeededRandom(1))
    check_reports(round, reports, len(people) * 5)
    if math.prod(round.report_bounds) <= MOST_ENUMERATED:
        laws = [law_of(round, records) for records in people]
        chances = np.array([[law.get(report, 0.0) for report in set().union(*laws)] for law in laws])
        assert np.allclose(chances.sum(axis=1), 1)
        assert np.all(
            chances.max(axis=0) <= chances.min(axis=0) * math.exp(round.local_epsilon + 1e-6) + 1e-12
        )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("case", CASES)
def test_each_field_of_each_round_may_be_hostile(case):
    document, failures = DOCUMENTS[case], []
    for path in places(document["round"], ("round",)):
        if "findings" in path and case != "auto-scout-0":  # the same record in every stage of auto
            continue
        for value in hostile_values(value_at(document, path)):
            try:
                check_refused_or_private(forged(changed(document, path, value)))
            except Exception as error:
                failures.append(f"{'.'.join(map(str, path))} = {value!r:.40}: {error!r:.100}")
    assert not failures, "\n".join(failures)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@FUZZ
@given(st.data())
def test_any_json_in_any_place_is_refused_or_private(data):
    document = DOCUMENTS[data.draw(st.sampled_from(sorted(DOCUMENTS)))]
    path = data.draw(st.sampled_from(list(places(document))))
    check_refused_or_private(forged(changed(document, path, data.draw(JSON))))


@FUZZ
@given(st.data())
def test_damaged_bytes_are_refused_or_still_the_same_plan(data):
    plan = plan_for(CASES[data.draw(st.sampled_from(sorted(CASES)))])
    text = plan.to_json().encode()
    start = data.draw(st.integers(0, len(text)))
    damaged = text[:start] + data.draw(st.binary(max_size=4)) + text[start + data.draw(st.integers(0, 4)) :]
    with suppress(InputError):
        assert document_of(Plan.from_json(damaged)) == document_of(plan)
