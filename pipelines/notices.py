"""Lines for the operator. They may hold exact figures about the raw log, so they go to standard error only.

Messages name an option as Python does, in backticks: `min_users`, `weight='records'`. The command line
sets `wording` to turn those into its flags.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextvars import ContextVar

wording: ContextVar[Callable[[str], str]] = ContextVar("wording", default=str)


def shown(line: str) -> str:
    """A file's name or a cell can hold what a terminal would take for a command, so that is spelt out."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in wording.get()(line))


def notify(*lines: str) -> None:
    for line in lines:
        print(f"ldp: {shown(line)}", file=sys.stderr, flush=True)
