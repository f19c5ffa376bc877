"""A release or a series in one screen of text."""

from __future__ import annotations

import sys
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from ldp.accounting.rounding import figure
from ldp.display import wording
from ldp.display.escaping import visible
from ldp.releases.release import Release
from ldp.releases.series import Series

_MOST_ROWS, _ITEM_WIDTH, _BAR_WIDTH = 20, 32, 20
_SPELT_OUT = {"ε": "epsilon", "δ": "delta", "′": "'", "█": "#", "≤": "<=", "≥": ">=", "×": "x"}


def format_release(release: Release, encoding: str | None = None) -> str:
    """The largest items and the privacy statement, in the characters of `encoding` or of stdout."""
    encoding = encoding or _terminal_encoding()
    shares, (low, high) = release.estimate.shares, release.interval
    order, percents = wording.largest_first(release), wording.Percents(release)
    parameters = release.estimate.parameters
    rows = [["item", "estimate", f"{wording.level(release)} interval", ""]]
    for index in order[:_MOST_ROWS]:
        bar = "█" * round(_BAR_WIDTH * shares[index] / (shares[order[0]] or 1))
        rows.append(
            [
                _shortened(
                    visible(release.labels[index]).encode(encoding, "backslashreplace").decode(encoding)
                ),
                percents.share(shares[index]),
                " to ".join(percents.interval(low[index], high[index])),
                bar if low[index] > 0 else "?",
            ]
        )
    lines = [] if release.window is None else [_period(release)]
    lines += _aligned(rows)
    if len(order) > _MOST_ROWS:
        lines.append(f"and {wording.counted(len(order) - _MOST_ROWS, 'more item')}")
    if unclear := int((low <= 0).sum()):
        lines.append(f"? {unclear:,} of {wording.counted(len(order), 'item')} cannot be told from zero")
    lines += [
        "",
        f"{wording.counted(release.guarantee.users, 'user')}; {wording.weighting(release)}. Protocol "
        f"{release.protocol}; expected total variation error {wording.expected_error(release)}.",
        *([f"Choice: {parameters['reason']}."] if "reason" in parameters else []),
        *wording.blind_spots(release),
        *(f"Warning: {warning}" for warning in release.estimate.warnings),
    ]
    return _finished(lines, release.statement, release.ledger, encoding)


def format_series(series: Series, encoding: str | None = None) -> str:
    """The latest windows and the guarantee over all of them."""
    encoding = encoding or _terminal_encoding()
    heads = [f"window ({wording.zone_of(series.span)})", "users", "local ε", "central ε′", "expected TV", ""]
    rows = [[_encodable(head, encoding) for head in heads]]
    for window, release in list(series)[-_MOST_ROWS:]:
        guarantee = release.guarantee
        budget = map(figure, (guarantee.local_epsilon, guarantee.central_epsilon))
        mark = "warned" if release.estimate.warnings else ""
        rows.append(
            [wording.period(window), f"{guarantee.users:,}", *budget, wording.expected_error(release), mark]
        )
    lines = _aligned(rows)
    if len(series) > _MOST_ROWS:
        lines.append(f"and {wording.counted(len(series) - _MOST_ROWS, 'earlier window')}")
    warnings = [warning for release in series.releases for warning in release.estimate.warnings]
    if warnings:
        lines.append(f"Warning (the latest of {len(warnings):,}): {warnings[-1]}")
    return _finished(lines, series.statement, series.ledger, encoding)


def _period(release: Release) -> str:
    assert release.window is not None
    return f"{wording.period(release.window)} ({wording.zone_of(release.window)})"


def _finished(lines: list[str], statement: str, ledger: Mapping[str, Any] | None, encoding: str) -> str:
    lines = [*lines, "", *statement.split("\n")]
    if ledger is not None:
        lines.append(f"Ledger: {'; '.join(words for words, _ in wording.ledger_rows(ledger))}.")
    return _encodable("\n".join(map(visible, lines)), encoding)


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The first and last columns to the left, the numbers between them to the right."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for first, *numbers, last in rows:
        cells = [number.rjust(width) for number, width in zip(numbers, widths[1:-1], strict=True)]
        lines.append("  ".join([first + " " * (widths[0] - _width(first)), *cells, last]).rstrip())
    return lines


def _width(text: str) -> int:
    spacing = (letter for letter in text if unicodedata.category(letter) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in spacing)


def _shortened(text: str) -> str:
    """Cut in the middle, since URLs and paths differ at their ends."""
    if len(text) <= _ITEM_WIDTH:
        return text
    return f"{text[: _ITEM_WIDTH // 2 - 3]}...{text[-_ITEM_WIDTH // 2 :]}"


def _encodable(text: str, encoding: str) -> str:
    lacking = {ord(sign): words for sign, words in _SPELT_OUT.items() if not sign.encode(encoding, "ignore")}
    return text.translate(lacking).encode(encoding, "backslashreplace").decode(encoding)


def _terminal_encoding() -> str:
    return getattr(sys.stdout, "encoding", None) or "utf-8"
