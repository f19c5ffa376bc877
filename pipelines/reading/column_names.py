"""Matching the name of a column, a field or a key with the name that was asked for.

A name may be a path, as in "user.id": each step leads into an object, a map, a list or JSON text.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache

from ldp.text import loose_text

# The rest of a path that ends in "[]": the value is a list, perhaps written as JSON text.
EACH_ELEMENT = "[]"

_COUNT = re.compile(
    r"(?:n|num|numberof|total|event|row|record|item|view|pageview|click|play|hit|visit)?(?:count|cnt)s?"
    r"|count\(.*\)|n|len|f0_|freq|frequency|occurrences|times|weight|qty|quantity|total"
    r"|(?:n|num|numberof|total|sum)?(?:events|rows|records|views|pageviews|clicks|plays|hits|visits)|sumclick"
)


def matching_names(names: Iterable[str], wanted: str) -> list[int]:
    """The exact name if it is there; otherwise "User ID" and "userId" stand for "user_id"."""
    alike = [(place, name) for place, name in enumerate(names) if name_key(name) == name_key(wanted)]
    return [place for place, name in alike if name == wanted] or [place for place, _ in alike]


@lru_cache(maxsize=1024)
def name_key(name: str) -> str:
    return re.sub(r"""^#|(?<=[^ _-])[ _-]+(?=[^ _-])|["']""", "", loose_text(name)).strip()


def first_step(names: Collection[str], path: str) -> tuple[str, str] | None:
    """The name with which `path` starts, and the rest. Names may hold dots, so the longest one wins."""
    for start, rest in path_cuts(path):
        if start in names:
            return start, rest
        wanted = name_key(start)
        for name in names:
            if name_key(name) == wanted:
                return name, rest
    return None


@lru_cache(maxsize=1024)
def path_cuts(path: str) -> tuple[tuple[str, str], ...]:
    """Each way to cut a path into its first step and the rest, from the longest step down."""
    cuts = [(path[: cut.start()], path[cut.end() :]) for cut in re.finditer(r"(?:\[\])?\.|(?=\[\]$)", path)]
    return ((path, ""), *reversed(cuts))


def likely_count_column(names: Iterable[str], roles: Mapping[str, str]) -> str | None:
    """A column that is not read, though its name says that each row stands for several records."""
    read = {name_key(start) for path in roles.values() for start, _ in path_cuts(path)}
    unread = () if "count" in roles else (name for name in names if name_key(name) not in read)
    return next((name.strip() for name in unread if _COUNT.fullmatch(name_key(name))), None)
