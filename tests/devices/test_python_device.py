"""The Python client's total across collections, and its upload to a collector that misbehaves."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from ldp import BudgetError, Client, InputError, send_report, total_epsilon
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import SubsetSelection
from ldp.parties.memory import FolderMemory
from tests.ldp.parties.plans import CASES, plan_for


def plan_costing(epsilon, collection=0):
    return plan_for(OneRecord(200, SubsetSelection(200, epsilon, 1)), collection=f"{collection:032}")


def answer(memory, epsilon, collection, limit):
    client = Client(plan_costing(epsilon, collection), max_local_epsilon=9, max_total_epsilon=limit)
    return client.report(["item1"], memory)


def test_collections_are_answered_until_the_total_is_spent(tmp_path):
    reports = [answer(tmp_path, 0.1, collection, 0.3) for collection in range(3)]
    with pytest.raises(BudgetError, match=r"spent 0\.3 of"):
        answer(tmp_path, 1e-9, 3, 0.3)
    assert answer(tmp_path, 0.1, 1, 0.3) == reports[1]
    assert 0.3 - 1e-9 < total_epsilon(tmp_path) <= 0.3


def test_the_total_is_kept_without_a_limit_and_needs_a_memory():
    memory = {}
    Client(plan_costing(2), max_local_epsilon=2).report([], memory)
    with pytest.raises(BudgetError):
        answer(memory, 2, 1, 3)
    with pytest.raises(InputError, match="`memory`"):
        answer(None, 2, 1, 3)


def test_a_crash_between_paying_and_keeping_costs_once():
    memory = {}
    answer(memory, 2, 0, 3)
    del memory[f"{0:032}"]
    assert answer(memory, 2, 0, 3) is not None
    assert total_epsilon(memory) == pytest.approx(2)


def test_a_payment_that_comes_between_reading_and_paying_is_counted():
    class Overtaken(dict):
        def setdefault(self, name, text):
            super().setdefault("spent.1", f"{9:032} 2.0")
            return super().setdefault(name, text)

    with pytest.raises(BudgetError):
        answer(Overtaken(), 2, 0, 3)


def test_threads_that_share_a_folder_keep_to_the_total(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        attempts = [pool.submit(answer, FolderMemory(tmp_path), 1, number, 3) for number in range(8)]
    assert sorted(type(each.exception()).__name__ for each in attempts) == 5 * ["BudgetError"] + 3 * [
        "NoneType"
    ]


@pytest.mark.parametrize("text", ["", "0 nan", "0 -1.0", "0 one"])
def test_a_damaged_payment_is_not_taken_for_nothing(text):
    with pytest.raises(InputError, match="spent"):
        answer({"spent.1": text}, 1, 0, 3)


@pytest.mark.parametrize("limit", [0, math.nan, "3"])
def test_a_senseless_total_is_refused(limit):
    with pytest.raises(InputError, match="max_total_epsilon"):
        answer({}, 1, 0, limit)


class Scripted(BaseHTTPRequestHandler):
    """Serves the server's `plan`, and answers uploads with its `replies`, then with 204."""

    def do_GET(self):
        plan = self.server.plan.to_json().encode()
        self.reply(self.server.plan_status, {"Content-Length": len(plan) + self.server.missing_bytes})
        self.wfile.write(plan)

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.uploads.append((self.headers["Authorization"], body.decode()))
        if status := self.server.replies.pop(0) if self.server.replies else 204:
            self.reply(status, {"Location": "/plan", "Retry-After": self.server.retry_after})

    def reply(self, status, headers):
        self.send_response_only(status)
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()


@pytest.fixture
def collector():
    server, memory = HTTPServer(("127.0.0.1", 0), Scripted), {}
    vars(server).update(plan=plan_costing(0.1), plan_status=200, missing_bytes=0, retry_after=0)
    server.replies, server.uploads, server.memory = [], [], memory
    defaults = {
        "token": "login",
        "memory": memory,
        "max_local_epsilon": 1,
        "max_total_epsilon": 5,
        "pause": 0,
    }
    address = f"http://127.0.0.1:{server.server_port}/"
    server.send = lambda **options: send_report(address, ["item1"], **(defaults | options))
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    yield server
    server.shutdown()
    server.server_close()


def test_every_retry_sends_the_same_bytes(collector):
    collector.replies = [None, 503, 429, 500, 502]
    assert [collector.send() for _ in range(3)] == ["try-later", "sent", "already-answered"]
    assert collector.uploads == 6 * [("Bearer login", collector.memory[collector.plan.collection])]


def test_a_long_wait_is_left_to_a_later_call(collector):
    collector.replies, collector.retry_after = [429], 600
    assert (collector.send(), len(collector.uploads)) == ("try-later", 1)


def test_a_refused_token_is_renewed_once(collector):
    collector.replies, tokens = [401, 401, 401], iter("abcd")
    with pytest.raises(InputError, match="401"):
        collector.send(token=tokens.__next__)
    assert collector.send(token=tokens.__next__) == "sent"
    assert [token for token, _ in collector.uploads] == [f"Bearer {letter}" for letter in "abcd"]


@pytest.mark.parametrize("status", [200, 302, 307, 400])
def test_no_other_reply_is_an_acknowledgement(collector, status):
    collector.replies = [status]
    with pytest.raises(InputError, match=str(status)):
        collector.send()
    assert collector.send() == "sent"


def test_a_report_that_missed_its_round_is_not_made_again(collector):
    collector.replies = [410]
    assert collector.send() == "closed"
    collector.plan = plan_costing(0.2)
    assert (collector.send(), len(collector.uploads)) == ("already-answered", 1)


def test_nothing_is_spent_without_a_plan_that_the_device_may_answer(collector):
    collector.missing_bytes = 1
    assert collector.send() == "try-later"
    collector.missing_bytes, collector.plan_status = 0, 410
    assert collector.send() == "closed"
    collector.plan_status, collector.plan = 200, plan_costing(1.01)
    with pytest.raises(BudgetError):
        collector.send()
    collector.plan = replace(plan_for(CASES["als-0"]), user_share=1e-300)
    assert collector.send() == "not-asked"
    assert (total_epsilon(collector.memory), collector.uploads) == (0, [])
