"""What `npm pack` builds, installed and used as an app would."""

import gzip
import json
import subprocess

import pytest

from tests.devices.javascript import PACKAGE
from tests.pipelines.collector.running import collecting, stored, token, write_plan

pytestmark = pytest.mark.javascript
APP = """
import { Client, type Outcome } from "userldp-client";
import { folderStore } from "userldp-client/node";

const [collector = "", token = ""] = process.argv.slice(2);
const limits = { maxLocalEpsilon: 20, maxTotalEpsilon: 30 };
const client = new Client({ collector, token, store: folderStore("device"), ...limits });
await client.record(7);
const outcome: Outcome = await client.report();
console.log(outcome);
"""


def run(*words):
    return subprocess.run(list(map(str, words)), check=True, stdout=subprocess.PIPE, text=True).stdout


def test_the_bundle_is_small(built):
    assert len(gzip.compress(built.read_bytes())) < 15_000


def test_the_packed_package_has_types_needs_nothing_else_and_reports(built, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (packed,) = json.loads(run("npm", "pack", "--json", "--ignore-scripts", PACKAGE))
    (tmp_path / "package.json").write_text('{"type": "module"}')
    run("npm", "install", "--offline", "--no-audit", f"./{packed['filename']}")
    assert [path.name for path in (tmp_path / "node_modules").glob("[!.]*")] == ["userldp-client"]
    (tmp_path / "app.ts").write_text(APP)
    types = "--typeRoots", PACKAGE / "node_modules" / "@types", "--types", "node", "--skipLibCheck"
    run(PACKAGE / "node_modules" / ".bin" / "tsc", "--strict", "--module", "nodenext", *types, "app.ts")
    plan = write_plan(items=10)
    with collecting() as collector:
        app = "node", "app.js", f"http://127.0.0.1:{collector.port}", token("reader")
        assert [run(*app), run(*app)] == ["sent\n", "already-answered\n"]
    assert stored() == {plan.header + bytes([7]): 1}
