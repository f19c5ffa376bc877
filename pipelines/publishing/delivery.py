"""The one way in which a result becomes visible: it is paid for, and only then published."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from ldp.accounting import Guarantee
from ldp.errors import InputError
from ldp.parties.plan import Plan
from ldp.releases.release import Release
from userldp.pipelines.notices import notify
from userldp.pipelines.publishing.ledger import Ledger
from userldp.pipelines.publishing.release_folder import check_destination, holds, publish, read_release
from userldp.pipelines.publishing.storage import check_writable, storage_for, write_file

NEXT_PLAN = "plan.json"
_PUBLISHING_THREADS = 4  # one draws its page while the others wait for the disk or the bucket
Result = TypeVar("Result", bound=Release | Plan)
# Raises if a release that was made before cannot stand in for the one that is asked for.
Vetting = Callable[[Release, str], None]


@dataclass(frozen=True)
class Candidate(Generic[Result]):
    """A release or a next round's plan, which nobody may see before it is paid for."""

    result: Result
    guarantee: Guarantee
    folder: str | None  # None if it is only returned to the caller
    key: str  # its name in a ledger: what has been paid for under this name is not paid for again
    supersedes: str | None = None  # the key of an earlier round, whose charge this one covers


def release_candidate(release: Release, folder: str | None) -> Candidate[Release]:
    """In a ledger, a release is known by the folder that it goes to. Without one it is never a retry."""
    key = f"in memory {os.urandom(16).hex()}" if folder is None else ledger_key(folder)
    return Candidate(release, release.guarantee, folder, key)


@dataclass(frozen=True)
class Delivery:
    ledger: Ledger | None = None
    overwrite: bool = False
    vet: Vetting | None = None
    # For a worker, which a runner may retry: a draw that finds its folder taken is dropped unseen.
    first_wins: bool = False

    def prepare(self, folder: str) -> Release | None:
        """Refuse a folder that cannot take a release. One already paid for is published and returned."""
        stored = None if self.ledger is None else self.ledger.stored(ledger_key(folder))
        if stored is None:
            check_destination(folder, self.overwrite)
            return None
        check_writable(folder)
        return self.deliver([release_candidate(Release.from_json(stored), folder)])[0]

    def prepare_plan(self, folder: str) -> None:
        check_writable(folder)
        if holds(folder, NEXT_PLAN) and not self.overwrite:
            raise _taken(plan_path(folder), "is already written")

    def deliver(self, candidates: Sequence[Candidate[Result]]) -> list[Result]:
        """What may be shown. The ledger pays for all the candidates or for none."""
        paid = candidates if self.ledger is None else self._pay(self.ledger, candidates)
        # The first goes alone, so that of two runs which race for an output one loses at once.
        shown = [*map(self._publish, paid[:1])]
        with ThreadPoolExecutor(_PUBLISHING_THREADS) as pool:
            shown += pool.map(self._publish, paid[1:])
        return [result for result in shown if result is not None]

    def _pay(self, ledger: Ledger, candidates: Sequence[Candidate[Result]]) -> list[Candidate[Result]]:
        for candidate in candidates:  # first, so that a refusal spends nothing on the others
            if (earlier := ledger.stored(candidate.key)) is not None:
                self._restored(candidate, earlier)
        spends = [(own.key, own.guarantee, own.result.to_json()) for own in candidates]
        texts = ledger.spend_all(spends, supersedes=candidates[0].supersedes if candidates else None)
        if restored := sum(text != drawn for text, (_, _, drawn) in zip(texts, spends, strict=True)):
            notify(f"the ledger had {restored:,} of these releases, so nothing more is spent on them")
        balance = ledger.balance()
        return [
            replace(own, result=result.with_ledger(balance) if isinstance(result, Release) else result)  # type: ignore[arg-type]
            for own, result in zip(candidates, map(self._restored, candidates, texts), strict=True)
        ]

    def _restored(self, candidate: Candidate[Result], text: str) -> Release | Plan:
        result = type(candidate.result).from_json(text)
        if self.vet is not None and isinstance(result, Release):
            self.vet(result, candidate.folder or candidate.key)
        return result

    def _publish(self, candidate: Candidate[Result]) -> Result | None:
        result, folder = candidate.result, candidate.folder
        if folder is None:
            return result
        if not isinstance(result, Release):
            if not write_file(plan_path(folder), result.to_json(), self.overwrite):
                raise _taken(plan_path(folder), "is already written")
            return result
        if publish(result, folder, self.overwrite):
            return result
        if self.first_wins:
            return None
        # Another run came first. Showing this draw as well would spend the budget twice.
        standing = read_release(folder)
        if standing.with_ledger(None).to_json() != result.with_ledger(None).to_json():
            raise _taken(folder, "already holds another release")
        return standing  # type: ignore[return-value]  # `result` is a release too


def plan_path(folder: str) -> str:
    return storage_for(folder).join(folder, NEXT_PLAN)


def ledger_key(folder: str) -> str:
    return folder.rstrip("/") if "://" in folder else os.path.realpath(folder)


def _taken(path: str, cause: str) -> InputError:
    return InputError(f"{path} {cause}; choose another output or add `overwrite=True`")
