"""Pays for finished releases, and only then publishes them."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass

from ldp.errors import InputError
from ldp.releases.release import Release
from userldp.pipelines.publishing import check_destination, check_writable, publish, read_release
from userldp.pipelines.publishing.ledger import Ledger


@dataclass(frozen=True)
class Delivery:
    """In a ledger, a release is known by the folder that it goes to."""

    ledger: Ledger | None = None
    overwrite: bool = False

    def prepare(self, folder: str) -> Release | None:
        """Refuse a folder that cannot take a release. One already paid for is published and returned."""
        stored = None if self.ledger is None else self.ledger.stored(ledger_key(folder))
        if stored is None:
            check_destination(folder, self.overwrite)
            return None
        check_writable(folder)
        return self._publish(Release.from_json(stored), folder, self._balance())

    def deliver(self, candidates: Mapping[str, Release]) -> list[Release]:
        """Publish a release in each folder. The ledger pays for all or for none."""
        releases = list(candidates.values())
        if self.ledger is not None:
            spends = [
                (ledger_key(folder), own.guarantee, own.to_json()) for folder, own in candidates.items()
            ]
            stored = self.ledger.spend_all(spends)
            restored = sum(text != drawn for text, (_, _, drawn) in zip(stored, spends, strict=True))
            if restored:
                notice = f"the ledger had {restored:,} of these releases, so they keep their first settings"
                print(f"ldp: {notice} and nothing more is spent on them", file=sys.stderr)
            releases = [Release.from_json(text) for text in stored]
        balance = self._balance()
        return [
            self._publish(release, folder, balance)
            for folder, release in zip(candidates, releases, strict=True)
        ]

    def _balance(self) -> Mapping[str, object] | None:
        return None if self.ledger is None else self.ledger.balance()

    def _publish(self, release: Release, folder: str, balance: Mapping[str, object] | None) -> Release:
        paid = release.with_ledger(balance) if balance else release
        if publish(paid, folder, self.overwrite):
            return paid
        # Another run came first. Showing this draw as well would spend the budget twice.
        standing = read_release(folder)
        if standing.with_ledger(None).to_json() != release.with_ledger(None).to_json():
            raise InputError(
                f"{folder} already holds another release; choose another output or add `overwrite=True`"
            )
        return standing


def ledger_key(folder: str) -> str:
    return folder.rstrip("/") if "://" in folder else os.path.realpath(folder)
