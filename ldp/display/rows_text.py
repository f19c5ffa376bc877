"""Tables as text, a column at a time: Python's own spelling of floats would take most of a large job."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any

import orjson

_ROWS_AT_ONCE = 2**14  # each cell is an object of its own for a while


def filled(template: str, columns: Sequence[Sequence[Any]]) -> str:
    """The %-template once for each row."""
    return (template * len(columns[0])) % tuple(chain.from_iterable(zip(*columns, strict=True)))


def spelt_rows(
    template: str,
    columns: Sequence[Sequence[Any]],
    spell: Callable[[Sequence[str]], Sequence[str]],
    null: str,
) -> Iterator[str]:
    """Runs of rows. Text goes through `spell`, numbers are exact, and `null` stands for none or no number."""
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        parts = [column[start : start + _ROWS_AT_ONCE] for column in columns]
        yield filled(
            template, [spell(own) if isinstance(own[0], str) else _numbers(own, null) for own in parts]
        )


def _numbers(values: Sequence[Any], null: str) -> list[str]:
    return (
        orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)
        .decode()[1:-1]
        .replace("null", null)
        .split(",")
    )
