"""Adds test vectors for rounds that have something new: python -m tests.ldp.parties.vectors.

A stored vector is what released plans and clients rely on, so it is never rewritten.
"""

import json
from pathlib import Path

import numpy as np

from ldp.parties.reports import frame_reports, pack
from ldp.typed_json import encode
from tests.ldp.audit.checks import law_of
from tests.ldp.parties.plans import CASES, document_of, plan_for

FIXTURES = Path(__file__).parents[2] / "fixtures" / "parties"
HOLDERS_OF_STRINGS = (
    ["a"],
    [" e\u0301\n", "é", "b", "(other)"],
    ["abc", "abc", "abd", "ax", "€", "xyz", "ab", ""],
    ["é" * 64, "é" * 64 + "z"],
    ["z" * 129],
)


def chances_of(plan, categories):
    """Of each report, by its fields in hexadecimal."""
    law = {report: chance for report, chance in law_of(plan.round, categories).items() if chance > 0}
    fields = frame_reports(pack(np.array(list(law)), plan.round.report_bounds), b"")
    return {report.hex(): float(f"{chance:.9g}") for report, chance in zip(fields, law.values(), strict=True)}


def vector_of(round):
    plan, last = plan_for(round), round.categories - 1
    name, users = "categories", ([0, last], [0, 0, 0, 0, 1, 1, last])
    if plan.question.discovers:
        name, users = "strings", HOLDERS_OF_STRINGS
    return {
        "plan": document_of(plan),
        "local_epsilon": round.local_epsilon,
        "bounds": round.report_bounds,
        "header": plan.header.hex(),
        "users": [{name: own, "chances": chances_of(plan, own)} for own in users],
    }


def members_of(value):
    """Every (kind, member) in a round's JSON, less the findings, which no device reads."""
    if isinstance(value, list):
        return set().union(*map(members_of, value))
    if not isinstance(value, dict) or value.get("kind") in (None, "findings"):
        return set()
    return {(value["kind"], name) for name in value} | members_of(list(value.values()))


def path_of(kind):
    return FIXTURES / f"vectors-v1-{kind}.json"


def stored(kind):
    return json.loads(path_of(kind).read_text()) if path_of(kind).exists() else []


def uncovered(kind):
    """The kind's small cases that have a member which no stored vector has."""
    known = members_of([vector["plan"]["round"] for vector in stored(kind)])
    return [round for round in CASES.values() if round.kind == kind and members_of(encode(round)) - known]


if __name__ == "__main__":
    for kind in {round.kind for round in CASES.values()}:
        vectors = [*stored(kind), *map(vector_of, uncovered(kind))]
        path_of(kind).write_text("[\n" + ",\n".join(map(json.dumps, vectors)) + "\n]\n")
