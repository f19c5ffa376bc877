"""The domain file: one item a line, or one column of a file named .csv or .tsv."""

from __future__ import annotations

import csv
import os
import re
import warnings
from collections.abc import Callable, Iterator
from itertools import chain, islice

from ldp.domain import MAX_ITEMS, Domain
from ldp.domain_text import unquoted_items
from ldp.errors import InputError
from ldp.text import PADDING, quoted
from userldp.pipelines.reading.column_names import matching_names
from userldp.pipelines.reading.text_formats import decoding

_TOP_LINES = 5
_DELIMITERS = ",;\t|"


def read_domain(
    path: str | os.PathLike[str],
    other: bool = True,
    encoding: str | None = None,
    column: str = "item",
    warn: Callable[[str], object] = warnings.warn,
) -> Domain:
    """Blank lines and the spaces around an item are dropped. In a table, a header may name the `column`."""
    path = os.fspath(path)
    decoding.check_encoding(encoding)
    lines = _lines(path, encoding)
    table = re.search(r"(?i)\.[ct]sv(\.\w+)?$", path)
    cells = (cell.strip(PADDING) for cell in (_table_column(path, lines, column) if table else lines))
    top = list(islice(cells, _TOP_LINES))
    items = list(islice(filter(None, chain(top, cells)), MAX_ITEMS + 1))
    if items and re.match(r'\[\s*"|[{\[]$|\{\s*"', items[0]) and items[-1].endswith(("]", "}")):
        raise InputError(f"the domain {path} is JSON; list one item a line, without brackets or quotes")
    try:
        if (exact := unquoted_items(items)) is not None:
            return Domain(exact, other)
        domain = Domain(items, other)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if stray := next(_stray_lines(top, items, column), None):
        warn(f"the line {quoted(stray)} of {path} counts as an item; remove it if it is a heading or a note")
    return domain


def _stray_lines(top: list[str], items: list[str], column: str) -> Iterator[str]:
    """Any line can be an item, so one that looks like a header, title or comment is kept, with a warning."""
    if not column.isdigit():  # a position is no name
        yield from (top[place] for place in matching_names(top, column))
    if len(top) == _TOP_LINES and not top[1] and all([top[0], *top[2:]]):
        yield top[0]
    yield from (item for item in items if item.startswith(("# ", "// ", "```")))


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
    delimiter = max(_DELIMITERS, key=re.sub(r'"[^"]*"', "", first).count)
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
        yield row[place] if place < len(row) else ""
