"""Tables and closing lines for a terminal."""

from __future__ import annotations

import sys
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from ldp.accounting.statements import NO_LOCAL_GUARANTEE
from ldp.display import wording
from ldp.display.escaping import visible

MOST_ROWS, _ITEM_WIDTH = 20, 32
_SPELT_OUT = {"ε": "epsilon", "δ": "delta", "′": "'", "█": "#", "≤": "<=", "≥": ">=", "×": "x"}


def finished(lines: list[str], statement: str, ledger: Mapping[str, Any] | None, encoding: str) -> str:
    first = [NO_LOCAL_GUARANTEE, ""] if statement.startswith(NO_LOCAL_GUARANTEE) else []
    lines = [*first, *lines, "", *statement.split("\n")]
    if ledger is not None:
        lines.append(f"Ledger: {'; '.join(words for words, _ in wording.ledger_rows(ledger))}.")
    return encodable("\n".join(map(visible, lines)), encoding)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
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


def shortened(text: str) -> str:
    """Cut in the middle, since URLs and paths differ at their ends."""
    if len(text) <= _ITEM_WIDTH:
        return text
    return f"{text[: _ITEM_WIDTH // 2 - 3]}...{text[-_ITEM_WIDTH // 2 :]}"


def encodable(text: str, encoding: str) -> str:
    lacking = {ord(sign): words for sign, words in _SPELT_OUT.items() if not sign.encode(encoding, "ignore")}
    return text.translate(lacking).encode(encoding, "backslashreplace").decode(encoding)


def terminal_encoding() -> str:
    return getattr(sys.stdout, "encoding", None) or "utf-8"
