"""The JavaScript client's reports, held to the test vectors and to the audit of the Python mechanisms.

Each comparison of reports with their law would fail by luck once in ten million seeds.
"""

import json
import math

import numpy as np
import pytest

from ldp import Bins, Budget, Domain, Method, Plan, Question
from ldp.mechanisms.central.curator import CuratorSum
from ldp.parties.collection import conclude, first_plan
from ldp.parties.reports import parse_reports, unpack
from ldp.string_users import SPECIMENS, AnyString
from ldp.typed_json import encode
from tests.devices.javascript import draw, entry, exported, job
from tests.ldp.audit.checks import check_law, law_in_bytes, unlike_users
from tests.ldp.parties.plans import CASES, changed, document_of, forged, places, plan_for, value_at
from tests.ldp.parties.record_vectors import PATH as RECORD_VECTORS
from tests.ldp.parties.test_forged_plans import hostile_values
from tests.ldp.parties.test_vectors import VECTORS, records_of

pytestmark = [pytest.mark.javascript, pytest.mark.usefixtures("built")]
SAMPLES = 3000


def items_of(plan, records):
    """What a user records to hold these categories. Strings stand for themselves."""
    names = SPECIMENS if plan.question.discovers else plan.question.labels
    return [own if isinstance(own, str) else names[own] for own in records]


def fields_of(reports, plan):
    assert {report[:32] for report in reports} == {plan.header.hex()}
    return [bytes.fromhex(report[32:]) for report in reports]


def test_the_client_answers_exactly_the_registered_kinds():
    kinds = exported("rounds/kinds.js", "Object.keys(it.ROUND_KINDS)")
    kinds += exported("rounds/strings.js", "Object.keys(it.STRING_KINDS)")
    assert set(kinds) == {round.kind for round in CASES.values()}


@pytest.mark.parametrize("name", VECTORS)
def test_it_follows_the_vectors(name):
    vector = VECTORS[name]
    plan = Plan.from_json(json.dumps(vector["plan"]))
    users = [items_of(plan, records_of(user)) for user in vector["users"]]
    (answer,) = draw([job(vector["plan"], users, SAMPLES // 2)])
    assert answer["header"] == vector["header"]
    assert answer["epsilon"] == pytest.approx(vector["local_epsilon"], rel=1e-11)
    for user, reports in zip(vector["users"], answer["reports"], strict=True):
        law = {bytes.fromhex(fields): chance for fields, chance in user["chances"].items()}
        check_law(records_of(user), law, fields_of(reports, plan))


def audit(round, text):
    plan, users = plan_for(round), unlike_users(round.categories)
    (answer,) = draw([job(text, [items_of(plan, own) for own in users], SAMPLES)])
    for own, reports in zip(users, answer["reports"], strict=True):
        check_law(own, law_in_bytes(round, own), [bytes.fromhex(report[32:]) for report in reports])
    return answer["epsilon"]


@pytest.mark.parametrize("case", CASES)
def test_its_bytes_follow_the_probabilities_whose_ratio_is_audited(case):
    round = CASES[case]
    assert audit(round, plan_for(round).to_json()) == pytest.approx(round.local_epsilon, rel=1e-11)


def test_the_audit_catches_a_client_that_spends_a_third_more():
    round = CASES["presence-0"]
    greedy = changed(document_of(plan_for(round)), ("round", "budget"), 4 / 3 * round.budget)
    with pytest.raises(AssertionError, match="stray from their law"):
        audit(round, forged(greedy))


@pytest.mark.parametrize("vector", json.loads(RECORD_VECTORS.read_text()))
def test_records_become_the_categories_of_the_vectors(vector):
    domain = vector["plan"]["domain"]
    entries = [entry(record, [by["column"] for by in domain["by"]]) for record in vector["records"]]
    program = f"""await (async () => {{
        const [{{ Members }}, {{ entryOf }}] = [await load("members.js"), await load("records.js")];
        const question = new it.Question(new Members({json.dumps(domain)}, "domain"));
        const entries = {json.dumps(entries)}.map(({{ item, slices }}) => entryOf(item, slices));
        return [entries.map((entry) => question.categoryOf(entry)), question.blank];
    }})()"""
    assert exported("question.js", program) == [vector["categories"], vector["blank"]]


def test_it_refuses_a_curators_round_also_inside_another():
    curator = encode(CuratorSum(4, 1.0))
    documents = [
        changed(document_of(plan_for(CASES["padded-0"])), ("round", "inner"), curator),
        changed(document_of(plan_for(CASES["padded-0"])), ("round",), curator),
    ]
    for answer in draw([job(forged(document)) for document in documents]):
        assert f'"{curator["kind"]}", which this client refuses' in answer["refused"]


@pytest.mark.parametrize("kind", sorted({round.kind for round in CASES.values()}))
def test_a_forged_round_is_refused_or_answered_alike_by_everyone(kind):
    """No field may make the answer fail, or change its length, for some records only."""
    plan = plan_for([round for round in CASES.values() if round.kind == kind][-1])
    document = document_of(plan)
    users = [[], *(items_of(plan, own) for own in unlike_users(plan.round.categories))]
    texts = [
        forged(changed(document, path, value))
        for path in places(document["round"], ("round",))
        if not {"findings", "search"} & set(path)
        for value in hostile_values(value_at(document, path))
    ]
    answers = draw([job(text, users, 2) for text in texts])
    assert any("refused" in answer for answer in answers)
    for text, answer in zip(texts, answers, strict=True):
        if "refused" not in answer:
            reports = [bytes.fromhex(report) for own in answer["reports"] for report in own]
            assert len(set(map(len, reports))) == 1, text
            assert 0 <= answer["epsilon"] < math.inf, text


def release_from_javascript(question, method, budget, users):
    """Every round of a real plan, answered by the client and decoded by the analyst."""
    step, chance = first_plan(question, method, budget, len(users), seed=1), np.random.default_rng(1)
    while isinstance(step, Plan):
        asked = chance.random(len(users)) < step.user_share
        now, users = ([own for own, its in zip(users, asked, strict=True) if its == side] for side in (1, 0))
        (answer,) = draw([job(step.to_json(), now, columns=step.question.columns)])
        parsed = parse_reports([bytes.fromhex(report) for (report,) in answer["reports"]], step)
        assert parsed.accepted.all()
        step = conclude(step, step.round.tally(unpack(parsed.packed, step.round.report_bounds)), len(now))
    return step


ITEMS = [f"item {number}" for number in range(40)]
READERS = [[ITEMS[user % 2]] * 3 + [ITEMS[2 + user % 4]] for user in range(4000)]
SHARES = [3 / 8] * 2 + [1 / 16] * 4 + [0] * 35
# What the paper's protocol assumes: independent records from one distribution.
ALIKE = np.random.default_rng(1).choice(ITEMS, (4000, 4), p=SHARES[:-1]).tolist()


@pytest.mark.parametrize(
    ("question", "method", "users", "truth"),
    [
        (Domain(ITEMS), Method(), READERS, SHARES),
        (Domain(ITEMS), Method("als", records_per_user=4), ALIKE, SHARES),
        (
            Question(ITEMS, population=5000),
            Method(weight="records", max_records=4),
            READERS + [[]] * 1000,
            SHARES,
        ),
        (Question(ITEMS, measure="reach"), Method(), READERS, [1 / 2] * 2 + [1 / 4] * 4 + [0] * 35),
        (
            Question(ITEMS, by={"day": ["Mon", "Tue"]}),
            Method(),
            [[("Tue", item) for item in own] for own in READERS],
            SHARES,
        ),
        (Bins.between(0, 100, 50), Method(), [[1, 3.5, "3", 200]] * 4000, [1 / 4, 1 / 2, *[0] * 47, 1 / 4]),
    ],
    ids=["auto", "als", "population", "reach", "slices", "numbers"],
)
def test_real_plans_find_the_truth(question, method, users, truth):
    """The tolerance is below the least share, so a record that goes astray is seen. The draws are seeded."""
    release = release_from_javascript(question, method, Budget(local_epsilon=7), users)
    tolerance = 0.15 if getattr(question, "measure", None) == "reach" else 0.05
    assert release.estimate.shares == pytest.approx(truth, abs=tolerance)


def test_discovery_spells_what_devices_hold():
    strings = ["https://example.org/café", "https://example.org/news", "日本語"]
    users = [[strings[user % 3], f"only {user}"] for user in range(12_000)]
    release = release_from_javascript(Question(AnyString()), Method(), Budget(local_epsilon=8), users)
    assert set(release.labels) == {*strings, "(other)"}
