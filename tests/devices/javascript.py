"""Runs the JavaScript client in Node, with its generator seeded."""

import json
import subprocess
from collections import Counter
from pathlib import Path

from tests.conftest import CHECKOUT

PACKAGE = CHECKOUT / "clients" / "js"


def node(*words, text=None):
    result = subprocess.run(
        ["node", *map(str, words)], input=text, capture_output=True, text=True, timeout=300
    )
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def exported(module, expression):
    """The value of an expression over `it`, one of the package's inner modules."""
    address = (PACKAGE / "dist" / module).as_uri()
    return node("--eval", f"import('{address}').then((it) => console.log(JSON.stringify({expression})))")


def draw(jobs):
    """For each job, made by `job`, the client's `refused`, or its `epsilon`, `header` and `reports`."""
    results = node(Path(__file__).with_name("draw_reports.mjs"), text=json.dumps({"seed": 1, "jobs": jobs}))
    assert [result["crashed"] for result in results if "crashed" in result] == []
    return results


def job(plan, users=(), samples=1):
    """`plan` is a document or its text, and each user lists their records."""
    counted = [[{"item": item, "count": count} for item, count in Counter(own).items()] for own in users]
    return {"plan": plan if isinstance(plan, str) else json.dumps(plan), "users": counted, "samples": samples}
