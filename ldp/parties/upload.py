"""A device's two requests to `ldp collect`, with the standard library's HTTP client."""

from __future__ import annotations

import http.client
import os
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from typing import Literal, NamedTuple

from ldp.errors import InputError
from ldp.mechanisms.randomness import Random
from ldp.parties.client import Client
from ldp.parties.held_records import Records
from ldp.parties.memory import Memory, as_memory
from ldp.parties.plan import MOST_PLAN_BYTES

Outcome = Literal["sent", "already-answered", "not-asked", "closed", "try-later"]
_TIMEOUT_SECONDS = 30
_LONGEST_WAIT_SECONDS = 60


def send_report(
    collector: str,
    records: Records,
    *,
    token: str | Callable[[], str],
    memory: Memory | str | os.PathLike[str],
    max_local_epsilon: float,
    max_total_epsilon: float,
    retries: int = 3,
    pause: float = 1.0,
) -> Outcome:
    """Fetch a collector's plan, answer it if it is this device's turn, and upload the report.

    It is safe to call at any time and from several processes: a collection only ever gets the same bytes.

    Args:
        collector: The address of `ldp collect`, starting with https:// or http://.
        records: The user's items, or a mapping of each to its count. They never leave the device.
        token: The JWT of the app's own login. A function is called for each upload, and once more after
            the token was refused.
        memory: This user's folder or store, which keeps the reports and what they cost.
        max_local_epsilon: The most that one collection may cost.
        max_total_epsilon: The most that all collections together may cost. `math.inf` sets no limit.
        retries: How often a request is repeated after a network failure, a 429 or a 5xx.
        pause: The seconds from reading the plan to uploading, which hide how long the answer took, and
            before the first retry.

    Returns:
        "sent" once the collector has acknowledged the report; "already-answered" if it had before, or the
        device answered another round; "not-asked" if its turn is in a later round; "closed" if the round
        takes no more reports; "try-later" if the collector cannot be reached.

    Raises:
        BudgetError: The plan costs more than either limit allows. Nothing was spent.
        InputError: An argument or the plan is unsound, or the collector refused a request.
    """
    if not collector.startswith(("https://", "http://")):
        raise InputError("the `collector` is no address; give one that starts with https://")
    if retries < 0 or not 0 <= pause <= _LONGEST_WAIT_SECONDS:
        raise InputError(f"give `retries` from 0, and a `pause` from 0 to {_LONGEST_WAIT_SECONDS} seconds")
    address, memory = collector.rstrip("/"), as_memory(memory)
    served = _persist(lambda: urllib.request.Request(f"{address}/plan"), retries, pause)
    if served is None or served.status == 410:
        return "closed" if served else "try-later"
    if served.status != 200:
        raise served.refusal("the request for its plan")
    client = Client(served.body, max_local_epsilon=max_local_epsilon, max_total_epsilon=max_total_epsilon)
    collection, upload_at = client.plan.collection, time.monotonic() + pause
    report = client.report(records, memory)
    if report is None:
        return "not-asked" if memory.get(collection) is None else "already-answered"
    if memory.get(f"{collection}.sent") is not None:
        return "already-answered"
    time.sleep(max(0, upload_at - time.monotonic()))
    outcome = _upload(f"{address}/reports", report, token, retries, pause)
    if outcome == "sent":
        memory.setdefault(f"{collection}.sent", "sent")
    return outcome


class _Reply(NamedTuple):
    status: int
    body: bytes
    wait: float

    def refusal(self, what: str) -> InputError:
        said = self.body[:300].decode(errors="replace")
        return InputError(
            f"the collector answered {what} with {self.status} {said!r}; check `collector` and `token`"
        )


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would hand the token to another host, and turn the upload into a GET."""

    def redirect_request(self, *_: object) -> None:
        return None


def _upload(
    address: str, report: bytes, token: str | Callable[[], str], retries: int, pause: float
) -> Outcome:
    def post() -> urllib.request.Request:
        bearer = token() if callable(token) else token
        headers = {"Authorization": f"Bearer {bearer.strip()}", "Content-Type": "text/plain"}
        return urllib.request.Request(address, report.hex().encode(), headers)

    reply = _persist(post, retries, pause)
    if reply and reply.status == 401 and callable(token):
        reply = _persist(post, retries, pause)
    if reply is None or reply.status in (409, 410):
        return "closed" if reply else "try-later"
    # Only the collector's own answer counts: a hotel's login page says 200 to anything.
    if reply.status != 204:
        raise reply.refusal("the report")
    return "sent"


def _persist(request: Callable[[], urllib.request.Request], retries: int, pause: float) -> _Reply | None:
    """The first reply that waiting would not change, if one comes."""
    for failures in range(retries + 1):
        reply = _ask(request())
        if reply and reply.status < 500 and reply.status not in (408, 429):
            return reply
        wait = max(reply.wait if reply else 0, pause * 2**failures)
        if failures == retries or wait > _LONGEST_WAIT_SECONDS:
            break
        # Devices that failed together should not come back together.
        time.sleep(wait * (1 + Random().uniform(1)[0] / 2))
    return None


def _ask(request: urllib.request.Request) -> _Reply | None:
    """None if the network fails."""
    try:
        try:
            response = urllib.request.build_opener(_NoRedirects).open(request, timeout=_TIMEOUT_SECONDS)
        except urllib.error.HTTPError as refused:
            response = refused
        with response:
            wait, body = response.headers.get("Retry-After", ""), response.read(MOST_PLAN_BYTES + 1)
            if response.length and len(body) <= MOST_PLAN_BYTES:  # bytes that were announced never came
                return None
            return _Reply(response.status, body, float(wait) if wait.isdecimal() else 0)
    except (OSError, http.client.HTTPException):
        return None
