"""Text and numbers made safe to show."""

from __future__ import annotations

import json
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

_BEYOND_ASCII = re.compile(r"[^\n -~]")
_LIST_OF_NUMBERS = re.compile(r"\[\n([-+.,e\d\s]+)\]")
_JOINERS = "\u200c\u200d"  # Persian, Indic scripts and emoji are spelt with them


def visible(text: str) -> str:
    """The text with control, direction and other unseen characters spelt out, as in `\\n` or `\\u202e`."""
    if text.isprintable():
        return text
    return "".join(letter if _is_harmless(letter) else ascii(letter)[1:-1] for letter in text)


def _is_harmless(letter: str) -> bool:
    return letter in _JOINERS or unicodedata.category(letter) not in ("Cc", "Cf", "Cs", "Zl", "Zp")


def json_document(fields: Mapping[str, Any], **lists: Sequence[Mapping[str, Any]]) -> str:
    """Strict JSON that is safe to `cat`: the fields indented, then each list with one row a line."""
    head = json.dumps(_plain(fields), indent=2, ensure_ascii=False).removesuffix("\n}")
    parts = [_LIST_OF_NUMBERS.sub(lambda match: f"[{' '.join(match[1].split())}]", head)]
    encode = json.JSONEncoder(ensure_ascii=False).encode
    for name, rows in lists.items():
        lines = ",\n".join(f"    {encode(_plain(row))}" for row in rows)
        parts.append(f'  "{name}": [\n{lines}\n  ]')
    return _BEYOND_ASCII.sub(_json_letter, ",\n".join(parts) + "\n}\n")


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
