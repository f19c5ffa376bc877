"""The collector's routes, as an ASGI application."""

from __future__ import annotations

import binascii
import os
import re
import time
from collections import Counter
from collections.abc import Sequence

from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from ldp.errors import InputError
from userldp.pipelines.collector import DEFAULT_MAX_RATE
from userldp.pipelines.collector.intake import RETRY_SECONDS, UNAVAILABLE, Intake
from userldp.pipelines.collector.store import CLOSED, REPEATED, STORED
from userldp.pipelines.collector.tokens import BadTokenError, TokenChecker

__all__ = ["collector_app"]

MOST_BODY_BYTES = 2**12
_REFUSALS = {
    "malformed": (400, "The body is not one report in hexadecimal."),
    "newer_version": (400, "The report is of a newer version than this collector reads."),
    "out_of_range": (400, "No honest device could have sent this report."),
    "bad_token": (401, "The token is not valid."),
    "other_plan": (409, "The report answers a plan that this collector has not served."),
    CLOSED: (410, "This round is closed."),
    "too_large": (413, f"The body is longer than {MOST_BODY_BYTES} bytes."),
    "too_many_requests": (429, "Send the same report again later."),
    UNAVAILABLE: (503, "The report was not acknowledged. Send the same again later."),
}
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    410: {"Cache-Control": "no-store"},  # or a cache could keep it past the next plan
    413: {"Connection": "close"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": str(RETRY_SECONDS)},
}


def collector_app(
    *,
    plan: str | os.PathLike[str],
    store: str | os.PathLike[str],
    secret_file: str | os.PathLike[str] | None = None,
    public_key: str | os.PathLike[str] | None = None,
    audience: str | None = None,
    allow_origin: Sequence[str] = (),
    max_rate: int = DEFAULT_MAX_RATE,
) -> Starlette:
    """The application that `ldp collect` serves. Mounted in a server of your own, keep it out of access logs.

    Args:
        plan: The plan's file. Whenever it is replaced, the new plan is served.
        store: The folder for the reports, on a local disk. It is made if it is missing.
        secret_file: A file with the secret that the login signs HS256 tokens with.
        public_key: Or a PEM file with the login's public key.
        audience: What a token's `aud` must name. Without it, a token must have no `aud`.
        allow_origin: The origins of the web pages that may call the collector.
        max_rate: The most reports taken in a second. One sender gets at most a tenth of them.

    Raises:
        InputError: For a plan, a key, an origin or a rate that cannot be used.
        OSError: If the store cannot be opened.
    """
    origins = [
        _checked_origin(origin)
        for origin in ([allow_origin] if isinstance(allow_origin, str) else allow_origin)
    ]
    tokens, rate = TokenChecker(secret_file, public_key, audience), _RateLimit(max_rate)
    routes = _Routes(Intake(plan, store), tokens, rate)
    cors = Middleware(
        CORSMiddleware,
        allow_origins=origins,
        allow_methods=["GET", "POST"],
        allow_headers=["Authorization", "If-None-Match"],
        expose_headers=["ETag", "Retry-After"],
    )
    return Starlette(
        routes=[
            Route("/reports", routes.report, methods=["POST"]),
            Route("/plan", routes.plan),
            Route("/health", routes.health),
            Route("/metrics", routes.metrics),
        ],
        middleware=[cors] if origins else [],
    )


class _RateLimit:
    """Counts within each second, so it remembers no sender for longer than until the next one's report."""

    def __init__(self, most: int) -> None:
        if most < 1:
            raise InputError(f"`max_rate` is {most}; give 1 or more")
        self._most, self._second, self._total = most, 0, 0
        self._senders: Counter[str] = Counter()

    def allows(self, sender: str) -> bool:
        if (second := int(time.monotonic())) != self._second:
            self._second, self._total = second, 0
            self._senders.clear()
        if self._total >= self._most or 10 * self._senders[sender] >= self._most:
            return False
        self._total += 1
        self._senders[sender] += 1
        return True


class _Routes:
    def __init__(self, intake: Intake, tokens: TokenChecker, rate: _RateLimit) -> None:
        self._intake, self._tokens, self._rate = intake, tokens, rate
        self._outcomes = dict.fromkeys([STORED, REPEATED, *_REFUSALS], 0)

    async def report(self, request: Request) -> Response:
        reason = None
        try:
            outcome = await self._take(request)
        except BadTokenError as error:
            outcome, reason = "bad_token", str(error)
        except (binascii.Error, ClientDisconnect):
            outcome = "malformed"
        self._outcomes[outcome] += 1
        return Response(status_code=204) if outcome in (STORED, REPEATED) else _refusal(outcome, reason)

    async def _take(self, request: Request) -> str:
        sender = self._tokens.sender(request.headers.get("authorization", ""))
        if not self._rate.allows(sender):
            return "too_many_requests"
        body = b""
        async for piece in request.stream():
            if len(body := body + piece) > MOST_BODY_BYTES:
                return "too_large"
        return await self._intake.add(sender, binascii.unhexlify(body.strip()))

    async def plan(self, request: Request) -> Response:
        served = await self._intake.served()
        if served.sealed:  # a device would spend its one report on a round that cannot take it
            return _refusal(CLOSED)
        headers = {"ETag": f'"{served.plan.fingerprint}"', "Cache-Control": "no-cache"}
        if headers["ETag"] in request.headers.get("if-none-match", ""):
            return Response(status_code=304, headers=headers)
        return Response(served.text, headers=headers, media_type="application/json")

    async def health(self, request: Request) -> Response:
        await self._intake.served()
        if not self._intake.is_healthy:
            return _refusal(UNAVAILABLE, "The store cannot be written.")
        return JSONResponse({"status": "ok"})

    async def metrics(self, request: Request) -> Response:
        served = await self._intake.served()
        gauges = {
            "round_reports": ("Reports stored under the plan that is served.", served.reports),
            "round_min_reports": ("Reports that this plan needs in a batch.", served.plan.min_reports),
            "round_sealed": ("1 if that plan's round is closed.", int(served.sealed)),
        }
        lines = [
            "# HELP userldp_uploads_total Uploads to this process, by their outcome.",
            "# TYPE userldp_uploads_total counter",
            *(f'userldp_uploads_total{{outcome="{name}"}} {count}' for name, count in self._outcomes.items()),
        ]
        for name, (meaning, value) in gauges.items():
            lines += (
                f"# HELP userldp_{name} {meaning}",
                f"# TYPE userldp_{name} gauge",
                f"userldp_{name} {value}",
            )
        return PlainTextResponse("\n".join(lines) + "\n", media_type="text/plain; version=0.0.4")


def _refusal(code: str, reason: str | None = None) -> Response:
    status, message = _REFUSALS[code]
    return JSONResponse({"error": code, "message": reason or message}, status, _HEADERS.get(status))


def _checked_origin(origin: str) -> str:
    """As a browser spells it: in lower case, with no path and no default port."""
    spelt = re.sub(r"^(https://.*):443$|^(http://.*):80$", r"\1\2", origin.lower().removesuffix("/"))
    if not re.fullmatch(r"[a-z][a-z0-9+.-]*://[^/*?#\s]+", spelt):
        raise InputError(
            f"`allow_origin` is {origin!r}; give a page's origin, such as https://app.example.org"
        )
    return spelt
