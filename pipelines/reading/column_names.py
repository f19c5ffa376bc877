"""Matching the name of a column, a field or a key with the name that was asked for."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache

from ldp.text import loose_text


def matching_names(names: Iterable[str], wanted: str) -> list[int]:
    """The exact name if it is there; otherwise "User ID" and "userId" stand for "user_id"."""
    alike = [(place, name) for place, name in enumerate(names) if name_key(name) == name_key(wanted)]
    return [place for place, name in alike if name == wanted] or [place for place, _ in alike]


@lru_cache(maxsize=1024)
def name_key(name: str) -> str:
    return re.sub(r"""^#|(?<=[^ _-])[ _-]+(?=[^ _-])|["']""", "", loose_text(name)).strip()
