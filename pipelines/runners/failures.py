"""Gets what a worker raised out of the step names and tracebacks that runners wrap it in."""

from __future__ import annotations

import re

from ldp.errors import BudgetError, InputError


class LastingError(OSError):
    """A failure that no restart mends."""


_OURS = re.compile(
    r"\b(InputError|BudgetError|LastingError|OSError|PermissionError|FileNotFoundError): "
    r"(.+?)(?: \[while running.*)?$",
    re.M,
)
_ANY = re.compile(
    r"^(?:Caused by: )?(?:\w+\.)*([\w$]+(?:Error|Exception): .+?)(?: \[while running.*)?$", re.M
)
LASTING = (InputError, BudgetError, LastingError)


def our_error(trace: str) -> Exception | None:
    """The error as our code raised it, if it did."""
    if not (found := _OURS.findall(trace)):
        return None
    name, message = found[-1]
    return next((kind for kind in LASTING if kind.__name__ == name), OSError)(message)


def innermost_cause(trace: str) -> str:
    """One line of a trace from Python or Java."""
    return (_ANY.findall(trace) or trace.strip().splitlines() or ["no cause was given"])[-1]
