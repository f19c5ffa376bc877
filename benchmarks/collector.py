"""What the collector takes a second on loopback, and its memory over a million reports.

python -m benchmarks.collector [rate] [memory]
"""

from __future__ import annotations

import asyncio
import base64
import hmac
import multiprocessing
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import psutil
from starlette.responses import Response

from ldp import Budget, Domain, Method, Plan
from ldp.mechanisms.randomness import SeededRandom
from ldp.parties.collection import first_plan
from ldp.parties.reports import frame_reports, pack
from ldp.users import Users
from userldp.pipelines.collector.app import collector_app
from userldp.pipelines.collector.server import listen, serve
from userldp.pipelines.collector.store import Store

SECRET = b"for this benchmark only, and long enough"
CONNECTIONS, REQUESTS, TRIALS = 256, 10_000, 3
MILLION, STEP = 1_000_000, 100_000
LEAST_RATE, LEAST_SHARE, MOST_GROWTH = 2000, 1 / 3, 1.1
Upload = tuple[bytes, bytes]  # the Authorization header and the body


def prepare(folder: Path) -> tuple[Plan, Any]:
    """A plan over a thousand items, and the options of a collector for it."""
    domain = Domain([f"item {number}" for number in range(1000)])
    plan = first_plan(domain, Method("one-record"), Budget(local_epsilon=2), MILLION)
    (folder / "plan.json").write_text(plan.to_json())
    (folder / "secret").write_bytes(SECRET)
    options = {"plan": folder / "plan.json", "store": folder / "store", "secret_file": folder / "secret"}
    return plan, options | {"max_rate": MILLION}


def uploads(plan: Plan, first: int, count: int) -> Iterator[Upload]:
    def encoded(raw: bytes) -> bytes:
        return base64.urlsafe_b64encode(raw).rstrip(b"=")

    head, expiry = encoded(b'{"alg":"HS256","typ":"JWT"}'), int(time.time()) + 86_400
    for start in range(first, first + count, 1000):
        rows = plan.round.privatize(Users.from_lists([[0]] * 1000), SeededRandom(start))
        for sender, report in enumerate(
            frame_reports(pack(rows, plan.round.report_bounds), plan.header), start
        ):
            signed = head + b"." + encoded(b'{"sub":"user-%d","exp":%d}' % (sender, expiry))
            yield (
                b"Bearer %s.%s" % (signed, encoded(hmac.digest(SECRET, signed, "sha256"))),
                report.hex().encode(),
            )


def run_server(options: dict[str, Any], listener: Any) -> None:
    async def empty(request: Any) -> Response:
        return Response(status_code=204)

    app = collector_app(**options)
    app.add_route("/empty", empty, methods=["POST"])
    serve(app, listener)


async def load(port: int, requests: list[bytes]) -> None:
    waiting = iter(requests)

    async def connection() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        with closing(writer):
            for request in waiting:
                writer.write(request)
                answer = await reader.readuntil(b"\r\n\r\n")
                assert answer.startswith(b"HTTP/1.1 204"), answer

    async with asyncio.timeout(300):
        await asyncio.gather(*(connection() for _ in range(CONNECTIONS)))


def measure_rate(folder: Path) -> bool:
    (plan, options), (listener, _) = prepare(folder), listen("127.0.0.1", 0)
    server = multiprocessing.get_context("spawn").Process(target=run_server, args=(options, listener))
    server.start()
    port, process = listener.getsockname()[1], psutil.Process(server.pid)
    form = b"POST %s HTTP/1.1\r\nHost: localhost\r\nAuthorization: %s\r\nContent-Length: %d\r\n\r\n%s"
    costs: dict[bytes, list[tuple[float, float]]] = {b"/empty": [], b"/reports": []}
    try:
        asyncio.run(load(port, [form % (b"/empty", b"none", 0, b"")] * CONNECTIONS))
        for trial in range(TRIALS):
            sent = list(uploads(plan, trial * REQUESTS, REQUESTS))
            for route, own in costs.items():
                requests = [form % (route, token, len(body), body) for token, body in sent]
                began, used = time.perf_counter(), sum(process.cpu_times()[:2])
                asyncio.run(load(port, requests))
                own.append((time.perf_counter() - began, sum(process.cpu_times()[:2]) - used))
    finally:
        server.kill()
        server.join()
    require_stored(options["store"], plan, TRIALS * REQUESTS)
    rates = {}
    for route, own in costs.items():
        seconds, cpu = map(statistics.median, zip(*own, strict=True))
        rates[route] = REQUESTS / seconds
        print(f"{route.decode():9} {rates[route]:7,.0f} a second, {1e6 * cpu / REQUESTS:4.0f} µs of CPU each")
    share = rates[b"/reports"] / rates[b"/empty"]
    print(f"reports reach {share:.2f} of the empty route")
    return rates[b"/reports"] >= LEAST_RATE or share >= LEAST_SHARE


async def call_directly(app: Any, waiting: Iterator[Upload]) -> None:
    """As the server calls the application, which leaves out only the parsing of HTTP."""

    async def receive() -> dict[str, Any]:
        return {"type": "http.request", "body": body}

    async def send(message: dict[str, Any]) -> None:
        assert message.get("status", 204) == 204, message

    for token, body in waiting:  # noqa: B007 (`receive` reads the body)
        scope = {"type": "http", "method": "POST", "path": "/reports", "headers": [(b"authorization", token)]}
        await app(scope, receive, send)


async def measure_memory(folder: Path) -> bool:
    plan, options = prepare(folder)
    app, sizes = collector_app(**options), []
    for first in range(0, MILLION, STEP):
        waiting, began = uploads(plan, first, STEP), time.process_time()
        await asyncio.gather(*(call_directly(app, waiting) for _ in range(4 * CONNECTIONS)))
        sizes.append(psutil.Process().memory_info().rss / 1e6)
        disk = sum(path.stat().st_size for path in options["store"].iterdir()) / 1e6
        cpu = 1e6 * (time.process_time() - began) / STEP
        print(
            f"{first + STEP:9,} reports: {sizes[-1]:.1f} MB in memory, {disk:.1f} on disk, {cpu:.0f} µs each"
        )
    require_stored(options["store"], plan, MILLION)
    return max(sizes) <= MOST_GROWTH * sizes[0]


def require_stored(folder: Path, plan: Plan, reports: int) -> None:
    with closing(Store(folder)) as store:
        assert sum(copies for _, copies in store.reports(plan)) == reports


def main() -> None:
    parts = {"rate": measure_rate, "memory": lambda folder: asyncio.run(measure_memory(folder))}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            if not parts[name](Path(folder)):
                sys.exit(f"the collector's {name} misses its bar")


if __name__ == "__main__":
    main()
