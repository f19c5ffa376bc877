"""The releases of many windows, and what they cost together."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

from ldp.accounting import Composition, compose
from ldp.accounting.statements import in_short
from ldp.display.escaping import json_document
from ldp.errors import InputError
from ldp.releases.release import Release, Window

FORMAT_VERSION = 1


class Series:
    """Iterates over (window, release) in order of time. The total δ is by default the largest window's."""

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

    @cached_property
    def total(self) -> Composition:
        """The guarantee of a user who is in every window."""
        return compose([release.guarantee for release in self.releases], self.delta)

    @property
    def statement(self) -> str:
        if not self.private:
            return next(release.statement for release in self.releases if not release.private)
        return (
            f"{in_short('all these windows together', self.total.central_epsilon, self.delta)}\n"
            f"{self.total.statement()}\n"
            "The local total holds against anyone who sees a user's reports. The central total holds "
            "against anyone who sees only shuffled reports or the releases, if the shuffler is honest. A "
            "window's own guarantee covers a user's records in that window alone.\n"
            "The guarantee does not hide which windows a user was active in, or the number of users in each."
        )

    @property
    def ledger(self) -> dict[str, Any] | None:
        """The latest balance that any window recorded. Windows need not be paid for in order of time."""
        balances = [dict(release.ledger) for release in self.releases if release.ledger is not None]
        return max(balances, key=lambda balance: balance["spent"]["local_epsilon"], default=None)

    def columns(self) -> dict[str, list[Any]]:
        """One row for each window and item, for `pyarrow.table` or a pandas or polars `DataFrame`."""
        table: dict[str, list[Any]] = {}
        for window, release in self:
            shared = {
                "window_start": window.start,
                "window_end": window.end,
                "users": release.guarantee.users,
            }
            repeated = {name: [value] * len(release.labels) for name, value in shared.items()}
            for name, values in (repeated | release.columns()).items():
                table.setdefault(name, []).extend(values)
        return table

    def to_json(self) -> str:
        """The summary. Estimates are in the table and in each window's own release."""
        return json_document(
            {
                "format_version": FORMAT_VERSION,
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

    def __repr__(self) -> str:
        from ldp.display.terminal import format_series

        return format_series(self)

    def _repr_html_(self) -> str:
        from ldp.display.page import in_notebook
        from ldp.display.series_page import series_page

        return in_notebook(series_page(self, linked=False))
