import math
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pytest

from ldp.errors import BudgetError, InputError
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import SubsetSelection
from ldp.mechanisms.randomness import random_source
from ldp.mechanisms.record_sampling import draw_record
from ldp.parties.client import Client
from ldp.parties.plan import EarlierRound
from ldp.parties.reports import frame_reports, pack, parse_reports
from ldp.string_users import SPECIMENS
from ldp.users import Users
from tests.ldp.parties.plans import CASES, changed, document_of, forged, plan_for

ROUND = OneRecord(4, SubsetSelection(4, 2.0, 1))
CANDID = OneRecord(4, SubsetSelection(4, 40.0, 1))
AWKWARD = (
    [],
    {},
    ["unknown"],
    [None, math.nan, object(), ["item0"], "\ud800", 10**5000],
    {"item0": 0},
    {"item0": 10**30},
)


@dataclass(frozen=True)
class Pilot(OneRecord):
    @property
    def user_share(self):
        return 0.25


def two_rounds(collection="0" * 32):
    first = plan_for(Pilot(4, ROUND.oracle), collection=collection)
    return first, replace(
        first, round=ROUND, user_share=1.0, earlier=(EarlierRound(first.fingerprint, 2.0, 9, 9, "key"),)
    )


def items_reported(client, records, times=200):
    return {client.report(records)[-1] for _ in range(times)}


@pytest.mark.parametrize("case", CASES)
def test_the_client_sends_what_the_round_draws(case):
    plan = plan_for(CASES[case])
    client = Client(plan.to_json(), max_local_epsilon=50, seed=1)
    random = random_source(1)
    user = Users.from_lists([[0, 0, plan.round.categories - 1]])
    first, last = (SPECIMENS[0], SPECIMENS[-1]) if plan.question.discovers else ("item0", "unknown")
    for records in [[first, last, first], {last: 1, first: 2}] * 10:
        expected = pack(plan.round.privatize(user, random), plan.round.report_bounds)
        assert [client.report(records, {f"{plan.collection}.1": "now"})] == frame_reports(
            expected, plan.header
        )


@pytest.mark.parametrize("other", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_no_records_and_odd_items_give_an_ordinary_report_in_silence(case, other, capsys, recwarn):
    plan = plan_for(CASES[case], other=other)
    client = Client(plan, max_local_epsilon=50)
    asked = {f"{plan.collection}.1": "now"}
    reports = [client.report(records, dict(asked)) for records in AWKWARD]
    assert parse_reports(reports, plan).accepted.all()
    assert capsys.readouterr() == ("", "")
    assert not recwarn.list


def test_a_user_with_nothing_counts_as_other_or_else_as_any_item():
    with_other = Client(plan_for(CANDID), max_local_epsilon=50, seed=1)
    without = Client(plan_for(CANDID, other=False), max_local_epsilon=50, seed=1)
    assert items_reported(with_other, []) == items_reported(with_other, ["unknown"]) == {3}
    assert items_reported(without, []) == items_reported(without, ["unknown"]) == {0, 1, 2, 3}
    assert items_reported(without, ["unknown", "ITEM1 "]) == {1}


def test_the_limit_is_checked_against_the_round_and_not_the_promise():
    plan = plan_for(ROUND)
    assert Client(plan, max_local_epsilon=2).local_epsilon == pytest.approx(2)
    with pytest.raises(BudgetError, match=r"costs a local epsilon of 2, above the limit of 1\.99"):
        Client(plan, max_local_epsilon=1.99)
    with pytest.raises(InputError, match=r"costs a local epsilon of 2, but it promises 0\.5"):
        Client(forged(changed(document_of(plan), ("promise", "local_epsilon"), 0.5)), max_local_epsilon=1)


@pytest.mark.parametrize("limit", [math.nan, math.inf, 0, -1, None, "2"])
def test_the_limit_must_be_a_real_one(limit):
    with pytest.raises(InputError, match="positive, finite"):
        Client(plan_for(ROUND), max_local_epsilon=limit)


def test_a_round_that_fails_for_some_items_only_is_refused_before_any_record_is_seen():
    class Leaky(OneRecord):
        def privatize(self, users, random):
            return np.array([[0], [1], [2]])[draw_record(users, random)]

    with pytest.raises(InputError, match="does not give valid reports"):
        Client(plan_for(Leaky(4, ROUND.oracle)), max_local_epsilon=2)


def test_only_a_plan_that_is_not_private_takes_a_seed_and_no_plan_sets_one():
    with pytest.raises(InputError, match="not private"):
        Client(plan_for(ROUND, private=True), max_local_epsilon=2, seed=1)
    assert type(Client(plan_for(ROUND), max_local_epsilon=2)._random) is type(random_source(None))


@pytest.mark.parametrize("records", ["item0", {"item0": 0.5}])
def test_records_of_the_wrong_shape_are_refused(records):
    with pytest.raises(InputError):
        Client(plan_for(ROUND), max_local_epsilon=2).report(records)


def test_each_device_answers_exactly_one_round_however_often_it_is_asked():
    """Within 4 standard deviations (1 seed in 16,000 fails). Drawing again at each ask would give 1,156."""
    first, second = (Client(plan, max_local_epsilon=2, seed=1) for plan in two_rounds())
    early = 0
    for memory in [{} for _ in range(2000)]:
        answers = [
            client.report(["item1"], memory) for client in (first, first, first, second, second, first)
        ]
        assert len(set(answers) - {None}) == 1
        assert (answers[0] is None) != (answers[3] is None)
        early += answers[2] is not None
    assert abs(early - 500) < 4 * math.sqrt(2000 * 0.25 * 0.75)


def test_a_plan_of_several_rounds_needs_a_memory():
    for plan in two_rounds():
        with pytest.raises(InputError, match="memory"):
            Client(plan, max_local_epsilon=2).report(["item1"])


def test_a_second_plan_of_one_collection_gets_no_second_report_but_a_new_collection_does(tmp_path):
    def report(round, **options):
        return Client(plan_for(round, **options), max_local_epsilon=50).report(["item1"], tmp_path / "memory")

    assert report(ROUND) is not None
    assert report(CANDID) is None
    assert report(CANDID, collection="f" * 32) is not None
    assert {stat.S_IMODE(path.stat().st_mode) & 0o77 for path in tmp_path.rglob("*")} == {0}


def test_racing_callers_share_one_report(tmp_path):
    client = Client(plan_for(OneRecord(200, SubsetSelection(200, 0.1, 9))), max_local_epsilon=1)
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(lambda _: client.report(["item1"], tmp_path), range(32)))) == 1
    assert {path.name for path in tmp_path.iterdir()} == {client.plan.collection, "spent.1"}


@pytest.mark.parametrize("damage", [lambda text: "", lambda text: text[:-1], lambda text: text[:-2] + "zz"])
def test_a_damaged_memory_stays_silent_rather_than_report_again(damage):
    client, memory = Client(plan_for(ROUND), max_local_epsilon=2), {}
    client.report(["item1"], memory)
    assert client.report(["item1"], {name: damage(text) for name, text in memory.items()}) is None


def test_answering_any_round_imports_nothing_heavy(tmp_path):
    for name, round in CASES.items():
        (tmp_path / f"{name}.json").write_text(plan_for(round).to_json())
    program = """
import pathlib, sys, ldp
for path in pathlib.Path(sys.argv[1]).iterdir():
    client = ldp.Client(path, max_local_epsilon=50)
    before = set(sys.modules)
    for records in [], ["item0"], {"item0": 10**6, "unknown": 5}:
        client.report(records, {f"{client.plan.collection}.1": "now"})
    assert set(sys.modules) == before, "an import would show in the time taken"
print(sorted({"apache_beam", "dp_accounting", "pandas", "pyarrow", "scipy"} & set(sys.modules)))
"""
    done = subprocess.run(
        [sys.executable, "-c", program, tmp_path], capture_output=True, text=True, check=False
    )
    assert done.stdout == "[]\n", done.stderr
