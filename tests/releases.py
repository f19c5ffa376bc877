"""Made-up releases for the tests of everything that shows or stores one."""

from datetime import UTC, datetime, timedelta

import numpy as np

from ldp.accounting import account
from ldp.estimate import Estimate
from ldp.releases.release import Release, Window

AWKWARD = (
    "<script>document.title='taken'</script>",
    '"><img src=x onerror="document.title=`taken`">',
    "=1+1",
    "@SUM(A1)",
    "a;=1+1",
    "two\nlines\r",
    "\x1b[2J\x9b\x00",
    "\u202egnp.exe",
    "\ud800",
    "שלום",
    "日本語",
    "&amp; ε",
    "w" * 300,
)
BALANCE = {
    "budget": {"central_epsilon": 1.0, "delta": 1e-6, "local_epsilon": None},
    "spent": {"releases": 3, "local_epsilon": 6.0, "central_epsilon": 0.2500001, "delta": 1e-6},
    "spends": [{"key": "/home/operator/secret-project"}],
}


def made_up(labels=("news", "sport", "weather"), seed=0, noise=0.01, users=10_000, warnings=(), **fields):
    truth = 1 / np.arange(1, len(labels) + 1)
    raw = truth / truth.sum() + np.random.default_rng(seed).normal(0, noise, len(labels))
    estimate = Estimate.from_raw(raw, np.full(len(labels), noise), parameters={"size": 2}, warnings=warnings)
    return Release(labels, estimate, account(users, 2.0), "one-record", **fields)


def numbered(count):
    return [f"item {number}" for number in range(count)]


def day(number):
    start = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(days=number)
    return Window(start, start + timedelta(days=1))
