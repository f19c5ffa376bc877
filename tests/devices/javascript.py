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
    """The value of an expression over `it`, one of the package's inner modules. `load` gives another."""
    program = f"""
        const load = (name) => import(`{(PACKAGE / "dist").as_uri()}/${{name}}`);
        const it = await load("{module}");
        console.log(JSON.stringify({expression}));"""
    return node("--input-type=module", "--eval", program)


def draw(jobs):
    """For each job, made by `job`, the client's `refused`, or its `epsilon`, `header` and `reports`."""
    results = node(Path(__file__).with_name("draw_reports.mjs"), text=json.dumps({"seed": 1, "jobs": jobs}))
    assert [result["crashed"] for result in results if "crashed" in result] == []
    return results


def job(plan, users=(), samples=1, columns=()):
    """`plan` is a document or its text. Each user lists their records, which with `columns` are tuples."""
    counted = [
        [{**entry(record, columns), "count": count} for record, count in Counter(own).items()]
        for own in users
    ]
    return {"plan": plan if isinstance(plan, str) else json.dumps(plan), "users": counted, "samples": samples}


def entry(record, columns):
    *slices, item = record if columns else [record]
    return {"item": item, "slices": dict(zip(columns, slices, strict=True))}
