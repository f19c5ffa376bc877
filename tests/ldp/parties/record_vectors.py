"""Writes the vectors of how records become categories, once: python -m tests.ldp.parties.record_vectors."""

import json
from dataclasses import replace

from ldp.domain import Domain
from ldp.protocols.interface import Setting
from ldp.protocols.method import Method
from ldp.questions.bins import Bins
from ldp.questions.inquiry import Inquiry
from ldp.questions.question import Question
from tests.ldp.parties.plans import CASES, document_of, plan_for
from tests.ldp.parties.vectors import FIXTURES

PATH = FIXTURES / "records-v2.json"
NUMBERS = [0, 0.3, 0.7, 2.5, 9.999, 10, -4, 1e9, "7.25", " 1e0 ", "-inf", True, None, "", "n/a", "3,5"]
PAIRS = [["x", "a"], ["y", "b"], ["y", "c"], ["z", "a"], [None, "b"], ["x", None]]
ASKED = [
    (Question(["a", "b"], by={"course": ["x", "y"]}), PAIRS),
    (Question(["a", "b"], by={"course": Domain(["x", "y"], other=False)}, measure="reach"), PAIRS),
    (Question(Domain(["a", "b"], other=False), population=50), ["a", "b", "c", None]),
    (
        Question(["a"], by={"course": ["x", "y"], "year": ["1"]}),
        [["x", 1, "a"], ["y", 2, "b"], ["q", "1", "a"]],
    ),
    (Question(Bins([0, 0.3, 1, 10])), NUMBERS),
    (
        Question(Bins([0, 5, 10]), by={"course": ["x"]}, population=50),
        [[s, v] for s in "xy" for v in NUMBERS],
    ),
]


def vector_of(question, records):
    round = Inquiry(question, Method(), pilot=False).start(Setting(question.categories, 1000, 1.0))
    plan = replace(plan_for(CASES["one-record-0"]), round=round, domain=question)
    categories = list(map(question.code, records))
    return {"plan": document_of(plan), "records": records, "categories": categories, "blank": question.blank}


if __name__ == "__main__":
    with PATH.open("x") as file:
        file.write("[\n" + ",\n".join(json.dumps(vector_of(*own)) for own in ASKED) + "\n]\n")
