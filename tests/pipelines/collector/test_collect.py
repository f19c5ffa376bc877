"""The real command, called over HTTP."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from ldp import Client, Method, Plan
from tests.pipelines.collector.running import SECRET, collecting, numbered, stored, token, write_plan
from tests.pipelines.parties.support import lines_in
from userldp.pipelines.publishing import read_release

PAGE = "https://app.example.org"


def test_each_sender_counts_once_and_each_fault_has_its_answer(plan):
    report, stranger = numbered(plan, 7), write_plan("other.json")
    with collecting("--allow-origin", "HTTPS://App.example.org:443/") as collector:
        served = collector.call("GET", "/plan", Origin=PAGE)
        assert Plan.from_json(served.body).fingerprint == plan.fingerprint
        assert collector.call("GET", "/plan", If_None_Match=f"W/{served.headers['ETag']}").status == 304
        assert "ETag" in served.headers["Access-Control-Expose-Headers"]
        asking = {"Access_Control_Request_Method": "POST", "Access_Control_Request_Headers": "authorization"}
        for origin, allowed in (PAGE, PAGE), ("https://other.example.org", None):
            answer = collector.call("OPTIONS", "/reports", Origin=origin, **asking)
            assert answer.headers["Access-Control-Allow-Origin"] == allowed

        with ThreadPoolExecutor(8) as pool:
            assert set(pool.map(collector.send, ["ann@example.org"] * 40, [report] * 40)) == {204}
        assert collector.send("ann@example.org", numbered(plan, 8)) == 204
        assert collector.send("bob", report, token("bob", SECRET[::-1])) == (401, "bad_token")
        assert collector.call("POST", "/reports", report.hex()).status == 401
        for body, refusal in [
            (numbered(stranger, 7), (409, "other_plan")),
            (numbered(plan, 9999), (400, "out_of_range")),
            (b"\x02" + report[1:], (400, "newer_version")),
            *((text, (400, "malformed")) for text in ("", "zz", "é", report[:-1], report * 2)),
            ("0" * 4097, (413, "too_large")),
            (iter([b"00" * 1500] * 2), (413, "too_large")),
        ]:
            assert collector.send("bob", body) == refusal
        assert stored() == {report: 1}
        assert collector.send("bob", report.hex().upper() + "\n") == 204
        assert stored() == {report: 2}

        metrics = collector.until("/metrics", lambda answer: b"userldp_round_reports 2\n" in answer.body).body
        assert b'userldp_uploads_total{outcome="repeated"} 40\n' in metrics
        assert collector.call("GET", "/health").status == 200
        collector.process.terminate()
        assert (*collector.process.communicate(timeout=60), collector.process.returncode) == ("", "", 0)
    assert not any(b"ann@example" in path.read_bytes() for path in Path("store").iterdir())
    assert Path("store").stat().st_mode & 0o077 == 0


@pytest.mark.slow
def test_rounds_and_days_follow_each_other_under_one_collector(ldp, plan):
    def run(line, status=0):
        done = ldp(*line.split())
        assert done.returncode == status, done.stderr
        return done.stderr

    def answer(plan, senders):
        report = Client(plan, max_local_epsilon=20).report
        return {
            collector.send(sender, report(["1"] * 4, {f"{plan.collection}.1": "now"})) for sender in senders
        }

    def next_plan(last):
        served = collector.until(
            "/plan", lambda answer: answer.status == 200 and last.fingerprint not in answer.headers["ETag"]
        )
        return Plan.from_json(served.body)

    first, people = write_plan(items=3, method=Method("als", records_per_user=4)), list(map(str, range(40)))
    shuffle = "shuffle store --plan plan.json --min-reports 20 --output"
    with collecting() as collector:
        assert answer(first, people[:19]) == {204}
        assert "stays open" in run(f"{shuffle} one", status=3)
        assert answer(first, people[:20]) == {204}
        sent = sorted(report.hex() for report in stored().elements())
        run(f"{shuffle} one")
        assert (sorted(lines_in("one")), stored()) == (sent, {})
        assert (answer(first, people[20:]), answer(first, people[:20])) == ({(410, "closed")}, {204})
        assert json.loads(collector.call("GET", "/plan").body)["error"] == "closed"
        for output in "one", "again":
            assert "the same batch" in run(f"{shuffle} {output}")
            assert lines_in(output) == lines_in("one")
        assert Path("again/batch.json").read_text() == Path("one/batch.json").read_text()

        run("aggregate one --plan plan.json --output . --overwrite")
        assert answer(next_plan(first), people) == {204}
        run(f"{shuffle} two")
        run("aggregate two --plan plan.json --output release")
        assert read_release("release").guarantee.users == 40

        Path("plan.json").write_text("{")
        assert collector.until("/plan", lambda answer: answer.status == 410)
        tomorrow = write_plan()
        assert next_plan(first).fingerprint == tomorrow.fingerprint
        assert answer(tomorrow, people) == {204}
        assert stored().total() == 40


def test_the_collector_imports_no_beam():
    modules = "userldp.pipelines.cli.commands.collect_command", "userldp.pipelines.collector.app"
    script = f"import sys, {', '.join(modules)}, userldp.pipelines.collector.server; print(list(sys.modules))"
    assert "apache_beam" not in subprocess.check_output([sys.executable, "-c", script], text=True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--secret-file short", "could be forged"),
        ("--secret-file nowhere", "cannot read nowhere"),
        ("--public-key secret", "no usable public key"),
        ("--secret-file secret --plan nowhere", "no plan at nowhere"),
        ("--secret-file secret --allow-origin *", "--allow-origin is"),
        ("--secret-file secret --max-rate 0", "--max-rate is 0"),
        ("--secret-file secret --port 70000", "cannot listen"),
        ("--secret-file secret --store s3://bucket/store", "not on a disk"),
    ],
)
def test_a_collector_that_could_not_work_does_not_start(ldp, plan, flags, cause):
    Path("short").write_text("hunter2")
    Path("secret").write_text(SECRET)
    done = ldp(*f"collect --plan plan.json --store store --port 0 {flags}".split())
    assert (done.returncode, done.stdout, cause in done.stderr) == (2, "", True)
    assert not Path("store").exists()
