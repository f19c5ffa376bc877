"""The domain file: one item a line, or one column of a file named .csv or .tsv."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterator
from itertools import chain, islice

from ldp.domain import MAX_ITEMS, Domain
from ldp.errors import InputError
from ldp.text import PADDING, quoted
from pipelines.reading import decoding
from pipelines.reading.delimited import DELIMITERS
from pipelines.reading.source_file import matching_names


def read_domain(
    path: str | os.PathLike[str], other: bool = True, encoding: str | None = None, column: str = "item"
) -> Domain:
    """Blank lines and the spaces around an item are dropped. In a table, a header may name the `column`."""
    path = os.fspath(path)
    decoding.check_encoding(encoding)
    lines = _lines(path, encoding)
    cells = _table_column(path, lines, column) if re.search(r"(?i)\.[ct]sv(\.\w+)?$", path) else lines
    items = list(islice(filter(None, (cell.strip(PADDING) for cell in cells)), MAX_ITEMS + 1))
    if items and re.match(r'\[\s*"|[{\[]$|\{\s*"', items[0]) and items[-1].endswith(("]", "}")):
        raise InputError(f"the domain {path} is JSON; list one item a line, without brackets or quotes")
    try:
        return Domain(items, other)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def domain_warnings(domain: Domain, column: str = "item") -> list[str]:
    """Any line can be an item, so one that looks like a header or a comment is kept, but not silently."""
    comments = (item for item in domain.items if re.match(r"(#|//) |```|sep=.$", item))
    suspect = domain.items[0] if matching_names(domain.items[:1], column) else next(comments, None)
    if suspect is None:
        return []
    return [
        f"warning: the domain's line {quoted(suspect)} counts as an item; remove it if it is a header or a note"
    ]


def _lines(path: str, encoding: str | None) -> Iterator[str]:
    for chunk in decoding.read_chunks(path, encoding, decoding.SAMPLE_BYTES):
        lines = chunk.text.decode().split("\n")[:-1]
        if b"\0" in chunk.text and any("\0" in line.strip(PADDING) for line in lines):
            raise InputError(f"the domain {path} is not text; list one item a line")
        if chunk.damaged:
            line = chunk.line_at(chunk.text.find(decoding.UNDECODABLE.encode()))
            raise decoding.wrong_encoding(f"line {line:,} of {path}", encoding)
        yield from (line + "\n" for line in lines)


def _table_column(path: str, lines: Iterator[str], column: str) -> Iterator[str]:
    first = next((line for line in lines if line.strip(PADDING) and not re.match(r"sep=.$", line)), "")
    delimiter = max(DELIMITERS, key=re.sub(r'"[^"]*"', "", first).count)
    if delimiter not in first and ".tsv" in path.lower():
        delimiter = "\t"
    rows = csv.reader(chain([first], lines), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        header = next(rows)
        if named := matching_names(header, column):
            yield from _cells(path, rows, named[0], len(header), column)
        else:
            yield from _cells(path, chain([header], rows), 0, 1, column)
    except csv.Error as error:
        raise InputError(
            f"the domain {path} is not valid CSV ({error}); mend it, or list the items in a .txt file"
        ) from None


def _cells(path: str, rows: Iterator[list[str]], place: int, width: int, column: str) -> Iterator[str]:
    for row in rows:
        if "".join(row[width:]).strip(PADDING):
            raise InputError(
                f"the domain {path} has a row of several cells, from {quoted(row[0])} on; "
                f"head the items' column {column!r}, or list one item a line in a .txt file"
            )
        yield from row[place : place + 1]
