"""The releases of many windows, and what they cost together."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

from ldp.accounting import Composition, compose
from ldp.accounting.statements import NO_LOCAL_GUARANTEE, in_short, who_is_trusted
from ldp.display.escaping import json_document
from ldp.errors import InputError
from ldp.releases.cautions import UNLISTED_WINDOWS
from ldp.releases.release import Release, Window

FORMAT_VERSION = 2  # the newest. A series takes that of its newest release.


class SeriesContents:
    """All of a `Series` but its display, which is made from this."""

    def __init__(self, releases: Iterable[Release], delta: float | None = None) -> None:
        given = list(releases)
        pairs = [(release.window, release) for release in given if release.window is not None]
        if not given or len(pairs) < len(given):
            raise InputError("a series needs releases of windows; give at least one, each with its window")
        self._pairs = sorted(pairs, key=lambda pair: (pair[0].start, pair[0].end))
        self.releases = tuple(release for _, release in self._pairs)
        self.delta = max(release.guarantee.delta for release in given) if delta is None else delta

    def __iter__(self) -> Iterator[tuple[Window, Release]]:
        return iter(self._pairs)

    def __len__(self) -> int:
        return len(self._pairs)

    @property
    def span(self) -> Window:
        first = self._pairs[0][0]
        return Window(first.start, max(window.end for window, _ in self), first.timezone)

    @property
    def private(self) -> bool:
        return all(release.private for release in self.releases)

    @property
    def found(self) -> tuple[str, ...] | None:
        """The strings that any window's discovery found, the earliest first; None if there was none."""
        lists = [release.found for release in self.releases if release.found is not None]
        return tuple(dict.fromkeys(text for own in lists for text in own)) if lists else None

    @cached_property
    def total(self) -> Composition:
        """The guarantee of a user who is in every window."""
        return compose([release.guarantee for release in self.releases], self.delta)

    @property
    def statement(self) -> str:
        if not self.private:
            return next(release.statement for release in self.releases if not release.private)
        opening = in_short("all these windows together", self.total.central_epsilon, self.delta)
        local = "The local total holds against anyone who sees a user's reports. "
        if self.total.local_epsilon is None:
            opening, local = f"{NO_LOCAL_GUARANTEE} {opening}", ""
        trusted = who_is_trusted({release.guarantee.noise_by for release in self.releases})
        return (
            f"{opening}\n{self.total.statement()}\n"
            f"{local}The central total holds {trusted}. A window's own guarantee covers a user's records in "
            "that window alone.\n"
            f"{self._presence}"
        )

    @property
    def _presence(self) -> str:
        if not all(release.hides_presence for release in self.releases):
            return (
                "The guarantee does not hide which windows a user was active in, or the number of users "
                "in each."
            )
        hidden = "The population hides which windows a user was active in, and the number of users in each"
        if any(UNLISTED_WINDOWS in release.estimate.warnings for release in self.releases):
            return f"{hidden}, except that somebody was active in the first and the last of each run."
        return f"{hidden}."

    @property
    def ledger(self) -> dict[str, Any] | None:
        """The latest balance that any window recorded. Windows need not be paid for in order of time."""
        balances = [dict(release.ledger) for release in self.releases if release.ledger is not None]

        def progress(balance: dict[str, Any]) -> tuple[int, float]:
            return balance["spent"]["releases"], balance["spent"]["central_epsilon"]

        return max(balances, key=progress, default=None)

    def columns(self) -> dict[str, list[Any]]:
        """The rows of each window's `Release.columns`, after `window_start`, `window_end` and `users`."""
        table: dict[str, list[Any]] = {}
        for window, release, own in self.tables():
            shared = {
                "window_start": window.start,
                "window_end": window.end,
                "users": release.guarantee.users,
            }
            repeated = {name: [value] * len(own["item"]) for name, value in shared.items()}
            for name, values in (repeated | own).items():
                table.setdefault(name, []).extend(values)
        return table

    def tables(self) -> Iterator[tuple[Window, Release, dict[str, list[Any]]]]:
        """Each window's columns, all with the same names. One that a window lacks is filled with None."""
        overall = [(own, own.results.overall) for own in self.releases]
        shapes = {
            (own.measure, bool(own.slices), table.counts is None, table.wide is None): own
            for own, table in overall
        }
        names = dict.fromkeys(name for release in shapes.values() for name in release.columns())
        for window, release in self:
            own = release.columns()
            yield window, release, {name: own.get(name) or [None] * len(own["item"]) for name in names}

    def to_json(self) -> str:
        """The summary. Estimates are in the table and in each window's own release."""
        return json_document(
            {
                "format_version": max(release.format_version for release in self.releases),
                "private": self.private,
                "privacy": {**self.total.to_json(), "statement": self.statement},
                "ledger": self.ledger,
            },
            windows=[
                {
                    **window.fields(),
                    "folder": window.name,
                    "protocol": release.protocol,
                    "expected_tv": release.estimate.expected_tv,
                    "warnings": release.estimate.warnings,
                    "private": release.private,
                    "privacy": release.guarantee.to_json(),
                }
                for window, release in self
            ],
        )
