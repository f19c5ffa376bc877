"""A collector in a process of its own on loopback, and devices to call it."""

import http.client
import json
import sqlite3
import time
from collections import Counter
from contextlib import closing, contextmanager
from pathlib import Path

import jwt

from ldp import Budget, Domain, Method
from ldp.parties.collection import first_plan
from tests.conftest import ldp_process

SECRET = "0123456789abcdef" * 4


def write_plan(path="plan.json", items=2000, method=None):
    """Under it, the report `numbered(plan, n)` is valid for every n below `items`."""
    domain = Domain(list(map(str, range(items))))
    plan = first_plan(domain, method or Method("one-record"), Budget(local_epsilon=20), 10_000)
    Path(path).write_text(plan.to_json())
    return plan


def numbered(plan, number):
    return plan.header + number.to_bytes(2)


def token(sender, key=SECRET, algorithm="HS256", **claims):
    claims = {"sub": sender, "exp": time.time() + 3600} | claims
    return jwt.encode({name: value for name, value in claims.items() if value is not None}, key, algorithm)


def stored(folder="store"):
    with closing(sqlite3.connect(Path(folder, "store.sqlite"))) as database:
        return Counter(dict(database.execute("SELECT * FROM reports")))


class Collector:
    def __init__(self, process):
        self.process = process
        announced = process.stdout.readline()
        assert announced.startswith("Collecting on http://127.0.0.1:"), process.stderr.read()
        self.port = int(announced.rpartition(":")[2])

    def call(self, method, path, body=None, **headers):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request(
                method, path, body, {name.replace("_", "-"): text for name, text in headers.items()}
            )
            response = connection.getresponse()
            response.body = response.read()
            return response

    def send(self, sender, report, bearer=None):
        """The status, and the error's code if there is one."""
        body = report.hex() if isinstance(report, bytes) else report
        response = self.call("POST", "/reports", body, Authorization=f"Bearer {bearer or token(sender)}")
        return (
            response.status
            if response.status == 204
            else (response.status, json.loads(response.body)["error"])
        )

    def until(self, path, holds):
        """What is served may be a tenth of a second old."""
        for _ in range(600):
            if holds(response := self.call("GET", path)):
                return response
            time.sleep(0.1)
        raise AssertionError(f"{path} still gives {response.status}")


@contextmanager
def collecting(*flags):
    Path("secret").write_text(SECRET + "\n")
    words = ["collect", "--plan", "plan.json", "--store", "store", "--secret-file", "secret", "--port", "0"]
    with ldp_process(*words, *flags) as process:
        try:
            yield Collector(process)
        finally:
            process.kill()
