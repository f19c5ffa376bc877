"""What the operator may say about a file of delimited text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ldp.errors import InputError

QUOTINGS = ("double", "backslash", "escaped", "none")

_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "comma": ",", "space": " ", "^A": "\x01"}


@dataclass(frozen=True)
class Dialect:
    """Whatever is left out is told from the file."""

    names: tuple[str, ...] | None = None  # of the columns of a file without a header
    delimiter: str | None = None
    quoting: str | None = None

    @classmethod
    def checked(
        cls, columns: str | Sequence[str] | None, delimiter: str | None, quoting: str | None
    ) -> Dialect:
        if quoting not in (None, *QUOTINGS):
            raise InputError(f"`quoting` is {quoting!r}; give one of {', '.join(QUOTINGS)}")
        names = columns.split(",") if isinstance(columns, str) else columns
        if names is not None and not any(str(name).strip() for name in names):
            raise InputError("`columns` is empty; name the file's columns in order, as in user_id,item")
        return cls(
            None if names is None else tuple(str(name).strip() for name in names),
            None if delimiter is None else _delimiter(delimiter),
            quoting,
        )


def _delimiter(spelt: str) -> str:
    """Control characters are hard to type, so they may be spelt as in \\t, \\x01, \\u0001 or \\001."""
    delimiter = _NAMED_DELIMITERS.get(spelt, spelt)
    if code := re.fullmatch(r"\\(?:x|u00)([0-9a-fA-F]{2})|\\([0-7]{3})", spelt):
        delimiter = chr(int(code[1], 16) if code[1] else int(code[2], 8))
    if (
        not delimiter
        or re.search('[\0\n\r\v"\\\\\udc80-\udcff]', delimiter)
        or re.search("[A-Za-z0-9]", delimiter)
    ):
        raise InputError(
            f"`delimiter` is {spelt!r}; give the text between two cells, such as ';', '::', tab or '\\x01'"
        )
    return delimiter
