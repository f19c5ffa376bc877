"""Plans to test with."""

import json

from ldp.documents import digest
from ldp.domain import Domain
from ldp.mechanisms.strings.string_rounds import StringRound
from ldp.parties.plan import Plan, Promise
from ldp.questions.question import Question
from ldp.string_users import AnyString
from tests.ldp.audit.checks import small_cases

CASES = small_cases()
COLLECTION = "0123456789abcdef" * 2


def plan_for(round, *, other=True, private=False, collection=COLLECTION):
    items = [f"item{code}" for code in range(round.categories - other)]
    return Plan(
        collection=collection,
        protocol="test",
        weight="users",
        private=private,
        promise=Promise(50.0, None, 1e-6, "clones"),
        users=1000,
        user_share=round.user_share,
        min_reports=1,
        earlier=(),
        round=round,
        domain=Question(AnyString()) if isinstance(round, StringRound) else Domain(items, other),
    )


def document_of(plan):
    return json.loads(plan.to_json())


def forged(document):
    """The text of a changed plan with a fingerprint to match, which anyone can make."""
    members = {name: value for name, value in document.items() if name != "fingerprint"}
    return json.dumps({**members, "fingerprint": digest(members)})


def places(value, path=()):
    """The path to every value inside a document. Of a list, only the ends."""
    if isinstance(value, dict | list):
        for step in value if isinstance(value, dict) else sorted({0, len(value) - 1}) if value else ():
            yield (*path, step)
            yield from places(value[step], (*path, step))


def value_at(document, path):
    return value_at(document[path[0]], path[1:]) if path else document


def changed(document, path, value):
    copy = document.copy()
    copy[path[0]] = changed(document[path[0]], path[1:], value) if path[1:] else value
    return copy
