"""The domain file: one item a line."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from itertools import islice

from ldp.domain import MAX_ITEMS, Domain
from ldp.errors import InputError
from ldp.text import PADDING
from pipelines.reading import decoding

_QUOTED_CELL = re.compile(r'"((?:[^"]|"")*+)"')


def read_domain(path: str | os.PathLike[str], other: bool = True, encoding: str | None = None) -> Domain:
    """Blank lines and the spaces around an item are dropped."""
    path = os.fspath(path)
    decoding.check_encoding(encoding)
    items = list(islice(_lines(path, encoding), MAX_ITEMS + 1))
    if re.search(r"\.[ct]sv(\.\w+)?$", path, re.IGNORECASE):
        items = [
            cell[1].replace('""', '"') if (cell := _QUOTED_CELL.fullmatch(item)) else item for item in items
        ]
    if items and re.match(r'\[\s*"|[{\[]$|\{\s*"', items[0]) and items[-1].endswith(("]", "}")):
        raise InputError(f"the domain {path} is JSON; list one item a line, without brackets or quotes")
    try:
        return Domain(items, other)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _lines(path: str, encoding: str | None) -> Iterator[str]:
    for chunk in decoding.read_chunks(path, encoding, decoding.SAMPLE_BYTES):
        if chunk.damaged:
            line = chunk.line_at(chunk.text.find(decoding.UNDECODABLE.encode()))
            raise decoding.wrong_encoding(f"line {line:,} of {path}", encoding)
        if b"\0" in chunk.text:
            raise InputError(f"the domain {path} is not text; list one item a line")
        yield from filter(None, (line.strip(PADDING) for line in chunk.text.decode().split("\n")))
