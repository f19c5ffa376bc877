"""The stored vectors hold the wire format still, and a client written from the manual agrees with them."""

import json
import random
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from ldp.parties.plan import Plan
from ldp.parties.reports import parse_reports
from tests.conftest import CHECKOUT
from tests.ldp.parties import second_client
from tests.ldp.parties.plans import CASES, changed
from tests.ldp.parties.vectors import FIXTURES, chances_of, uncovered

VECTORS = {
    f"{path.stem.removeprefix('vectors-')}-{position}": vector
    for path in sorted(FIXTURES.glob("vectors-*.json"))
    for position, vector in enumerate(json.loads(path.read_text()))
}
SAMPLES, LUCK = 4000, 1e-6


def records_of(user):
    return user.get("categories") or user["strings"]


def luck_of(plan, user):
    """Pearson's test on each field's own law, and on eight pools of the reports ordered by chance."""
    generator, chances = random.Random(1), user["chances"]
    seen = Counter(second_client.report(plan, records_of(user), generator)[16:].hex() for _ in range(SAMPLES))
    assert seen.keys() <= chances.keys()
    reports = sorted(chances, key=chances.get)
    observed, due = np.array([seen[each] for each in reports]), np.array([chances[each] for each in reports])
    by_chance = (8 * (np.cumsum(due) - due)).astype(int)
    results = []
    for pools in by_chance, *np.array([list(bytes.fromhex(each)) for each in reports]).T:
        counts, expected = np.bincount(pools, observed), SAMPLES * np.bincount(pools, due)
        counts, expected = counts[expected > 0], expected[expected > 0]
        results.append(stats.chi2.sf(((counts - expected) ** 2 / expected).sum(), max(len(counts) - 1, 1)))
    return len(results) * min(results)


@pytest.mark.parametrize("kind", sorted({round.kind for round in CASES.values()}))
def test_every_kind_of_round_is_in_the_manual_and_has_vectors(kind):
    manual = (CHECKOUT / "docs" / "reference" / "round-kinds.md").read_text(encoding="utf-8")
    assert any(f"`{kind}`" in line for line in manual.splitlines() if line.startswith("## "))
    assert not uncovered(kind), "document what is new, then run python -m tests.ldp.parties.vectors"


@pytest.mark.parametrize("name", VECTORS)
def test_a_stored_plan_still_opens_and_means_the_same(name):
    vector = VECTORS[name]
    plan = Plan.from_json(json.dumps(vector["plan"]))
    assert (plan.header.hex(), list(plan.round.report_bounds)) == (vector["header"], vector["bounds"])
    assert plan.round.local_epsilon == pytest.approx(vector["local_epsilon"], rel=1e-12)
    for user in vector["users"]:
        assert chances_of(plan, records_of(user)) == pytest.approx(user["chances"], rel=1e-7)
        reports = [bytes.fromhex(vector["header"] + fields) for fields in user["chances"]]
        assert parse_reports(reports, plan).accepted.all()


@pytest.mark.parametrize("name", VECTORS)
def test_a_client_written_from_the_manual_follows_the_vectors(name):
    """Each comparison fails by luck for one seed in a million."""
    vector = VECTORS[name]
    plan = vector["plan"]
    assert second_client.fingerprint(plan) == plan["fingerprint"]
    assert second_client.bounds(plan["round"]) == vector["bounds"]
    assert (
        second_client.report(plan, records_of(vector["users"][0]), random.Random(1))
        .hex()
        .startswith(vector["header"])
    )
    assert vector["local_epsilon"] <= second_client.cost(plan["round"]) < vector["local_epsilon"] + 1e-9
    for user in vector["users"]:
        assert luck_of(plan, user) > LUCK


def test_the_comparison_catches_a_client_that_spends_too_much():
    vector = VECTORS["v1-set-0"]
    greedy = changed(vector["plan"], ("round", "budget"), 1.7 * vector["plan"]["round"]["budget"])
    assert luck_of(greedy, vector["users"][0]) < LUCK
