"""Text and numbers made safe to show."""

from __future__ import annotations

import json
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from json.encoder import encode_basestring
from typing import Any

import numpy as np

from ldp.display.rows_text import spelt_rows

_BEYOND_ASCII = re.compile(r"[^\n -~]")
_LIST_OF_NUMBERS = re.compile(r"\[\n([-+.,e\d\s]+)\]")
_JOINERS = "\u200c\u200d"  # Persian, Indic scripts and emoji are spelt with them
_NEXT_ROW = ",\n    "
_encode = json.JSONEncoder(ensure_ascii=False).encode


def visible(text: str) -> str:
    """The text with control, direction and other unseen characters spelt out, as in `\\n` or `\\u202e`."""
    if text.isprintable():
        return text
    return "".join(letter if _is_harmless(letter) else ascii(letter)[1:-1] for letter in text)


def _is_harmless(letter: str) -> bool:
    return letter in _JOINERS or unicodedata.category(letter) not in ("Cc", "Cf", "Cs", "Zl", "Zp")


@dataclass(frozen=True)
class JsonRows:
    """A list of objects that is held as columns, each of text or of numbers."""

    columns: Mapping[str, Sequence[Any]]

    def joined(self, separator: str) -> str:
        row = ", ".join(f'"{name}": %s' for name in self.columns)
        runs = spelt_rows(f"{{{row}}}{separator}", list(self.columns.values()), _json_texts, "null")
        return "".join(runs).removesuffix(separator)


def json_document(fields: Mapping[str, Any], **lists: JsonRows | Sequence[Mapping[str, Any]]) -> str:
    """Strict JSON that is safe to `cat`: the fields indented, then each list with one row a line."""
    head = _safe(json.dumps(_plain(fields), indent=2, ensure_ascii=False).removesuffix("\n}"))
    parts = [_LIST_OF_NUMBERS.sub(lambda match: f"[{' '.join(match[1].split())}]", head)]
    for name, rows in lists.items():
        lines = rows.joined(_NEXT_ROW) if isinstance(rows, JsonRows) else _NEXT_ROW.join(map(_json_row, rows))
        parts += [f',\n  "{name}": [\n    ', lines, "\n  ]"]
    return "".join([*parts, "\n}\n"])


def _json_row(row: Mapping[str, Any]) -> str:
    members = (
        f'"{name}": [{own.joined(", ")}]'
        if isinstance(own, JsonRows)
        else f'"{name}": {_safe(_encode(_plain(own)))}'
        for name, own in row.items()
    )
    return f"{{{', '.join(members)}}}"


def _json_texts(texts: Sequence[str]) -> list[str]:
    cells = list(map(encode_basestring, texts))
    return cells if "".join(texts).isprintable() else list(map(_safe, cells))


def _safe(document: str) -> str:
    return _BEYOND_ASCII.sub(_json_letter, document)


def _json_letter(match: re.Match[str]) -> str:
    return match[0] if match[0].isprintable() else json.dumps(match[0])[1:-1]


def _plain(value: Any) -> Any:
    """JSON has no infinity or NaN, so they become null."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {name: _plain(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return _plain(value.tolist()) if isinstance(value, np.ndarray | np.generic) else value
