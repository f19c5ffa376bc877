"""Writes the test vectors of round kinds that have none: python -m tests.ldp.parties.vectors.

A file that exists is what released plans and clients rely on, so it is never rewritten.
"""

import json
import math
from pathlib import Path

import numpy as np

from ldp.reports import frame_reports, pack
from tests.ldp.audit.checks import law_of
from tests.ldp.parties.plans import CASES, document_of, plan_for

FIXTURES = Path(__file__).parents[2] / "fixtures" / "parties"
_MOST_REPORTS = 20_000


def chances_of(plan, categories):
    """Of each report, by its fields in hexadecimal."""
    law = {report: chance for report, chance in law_of(plan.round, categories).items() if chance > 0}
    fields = frame_reports(pack(np.array(list(law)), plan.round.report_bounds), b"")
    return {report.hex(): float(f"{chance:.9g}") for report, chance in zip(fields, law.values(), strict=True)}


def vector_of(round):
    plan, last = plan_for(round), round.categories - 1
    users = [0, last], [0, 0, 0, 0, 1, 1, last]
    return {
        "plan": document_of(plan),
        "local_epsilon": round.local_epsilon,
        "bounds": round.report_bounds,
        "header": plan.header.hex(),
        "users": [{"categories": own, "chances": chances_of(plan, own)} for own in users],
    }


def write_missing():
    FIXTURES.mkdir(exist_ok=True)
    for kind in {round.kind for round in CASES.values()}:
        path = FIXTURES / f"vectors-v1-{kind}.json"
        if not path.exists():
            rounds = [round for round in CASES.values() if round.kind == kind]
            small = [round for round in rounds if math.prod(round.report_bounds) <= _MOST_REPORTS]
            vectors = [json.dumps(vector_of(round)) for round in small or rounds[:1]]
            path.write_text("[\n" + ",\n".join(vectors) + "\n]\n")


if __name__ == "__main__":
    write_missing()
