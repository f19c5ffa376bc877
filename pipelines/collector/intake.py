"""Between the server's requests and the store: reports that arrive together share one write to the disk."""

from __future__ import annotations

import asyncio
import os
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, replace
from pathlib import Path

from ldp.errors import InputError
from ldp.parties.plan import Plan
from userldp.pipelines.collector.store import MOST_AT_ONCE, Store, Submission
from userldp.pipelines.notices import notify

UNAVAILABLE = "unavailable"
MOST_WAITING = 2**13
RETRY_SECONDS = 5
_STALE_SECONDS = 0.1


@dataclass(frozen=True)
class Served:
    """The plan that devices are given, and the state of its round."""

    plan: Plan
    text: bytes
    reports: int
    sealed: bool


class Intake:
    """Follows the plan's file. One thread of its own uses the store, so the server never waits for it."""

    _served: Served

    def __init__(self, plan_file: str | os.PathLike[str], store: str | os.PathLike[str]) -> None:
        self._plan_file = Path(plan_file)
        self._seen = self._file_state()
        if self._seen is None:
            raise InputError(f"there is no plan at {plan_file}; give the file that 'ldp plan' wrote")
        plan = Plan.read(plan_file)
        self._store = Store(store)
        self._serve(plan)
        self._thread = ThreadPoolExecutor(1)
        self._context = copy_context()
        self._waiting: deque[tuple[Submission, asyncio.Future[str]]] = deque()
        self._writer: asyncio.Task[None] | None = None
        self._look: asyncio.Task[list[str]] | None = None
        self._looked = self._failed = -float("inf")

    @property
    def is_healthy(self) -> bool:
        """A failure is forgotten after a while, since only a new report can show that the disk has room."""
        return time.monotonic() - self._failed > RETRY_SECONDS

    async def served(self) -> Served:
        """All who ask during a look wait for it. After a quiet spell, the last one may be of any age."""
        if self._look is None or (self._look.done() and time.monotonic() - self._looked > _STALE_SECONDS):
            self._looked, self._look = time.monotonic(), asyncio.create_task(self._submit([]))
        await asyncio.shield(self._look)
        return self._served

    async def add(self, sender: str, report: bytes) -> str:
        """One of the outcomes of `Store.add`, or `UNAVAILABLE`."""
        if len(self._waiting) >= MOST_WAITING:
            return UNAVAILABLE
        outcome: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._waiting.append(((sender, report), outcome))
        if self._writer is None or self._writer.done():
            self._writer = asyncio.create_task(self._write_all())
        return await outcome

    async def _write_all(self) -> None:
        while self._waiting:
            taken = [self._waiting.popleft() for _ in range(min(len(self._waiting), MOST_AT_ONCE))]
            outcomes = await self._submit([submission for submission, _ in taken])
            for (_, future), outcome in zip(taken, outcomes, strict=True):
                if not future.cancelled():
                    future.set_result(outcome)

    async def _submit(self, submissions: list[Submission]) -> list[str]:
        return await asyncio.wrap_future(self._thread.submit(self._context.run, self._write, submissions))

    def _write(self, submissions: list[Submission]) -> list[str]:
        try:
            self._follow_plan()
            if submissions:
                return self._store.add(submissions, self._served.plan)
            plan = self._served.plan
            self._served = replace(
                self._served, reports=self._store.count(plan), sealed=self._store.is_sealed(plan)
            )
            return []
        except Exception as error:  # whatever it is, those who wait must be told
            if self.is_healthy:
                notify(f"warning: reports are being refused, and devices will send them again: {error}")
            self._failed = time.monotonic()
            return [UNAVAILABLE] * len(submissions)

    def _follow_plan(self) -> None:
        state = self._file_state()
        if state is None or state == self._seen:
            return
        try:
            plan = Plan.read(self._plan_file)
        except (OSError, InputError) as error:
            notify(f"warning: {self._plan_file} has changed, but the last plan is still served: {error}")
        else:
            self._serve(plan)
            notify(f"serving round {plan.round_number} under the plan {plan.fingerprint}")
        self._seen = state

    def _serve(self, plan: Plan) -> None:
        self._store.register(plan)
        self._served = Served(
            plan, plan.to_json().encode(), self._store.count(plan), self._store.is_sealed(plan)
        )

    def _file_state(self) -> tuple[int, ...] | None:
        try:
            status = self._plan_file.stat()
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
