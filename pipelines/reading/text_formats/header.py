"""The names of a delimited file's columns, its delimiter, and the line at which its rows begin."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ldp.errors import InputError
from ldp.text import PADDING, quoted
from userldp.pipelines.reading.column_names import first_step
from userldp.pipelines.reading.roles import NotALogError
from userldp.pipelines.reading.source_file import SourceFile
from userldp.pipelines.reading.text_formats import decoding
from userldp.pipelines.reading.text_formats.decoding import Chunk

DELIMITERS = (",", ";", "\t", "|", "\x01", "::")
MAX_TITLE_LINES = 100
# Parsers take a delimiter of one byte, so a longer one is replaced with this.
STAND_IN = "\x1f"

_LINES_SAMPLED = 1000
_RULE = re.compile(r"[-+=|:,; \t]*(?:--|==)[-+=|:,; \t]*")
_BY_EXTENSION = {".csv": ",", ".tsv": "\t", ".tab": "\t"}


@dataclass(frozen=True)
class Header:
    delimiter: str
    names: Sequence[str]
    last_line: int = 0
    quoted: bool = False  # so the file's writer knows of quotes
    aligned: bool = False  # cells are padded to their column's width, as a database's shell prints them


def one_byte(delimiter: str) -> str:
    return delimiter if len(delimiter.encode()) == 1 else STAND_IN


def is_rule(line: str) -> bool:
    return _RULE.fullmatch(line.strip(PADDING)) is not None


def find_header(file: SourceFile, sample: Chunk) -> Header:
    lines = [line + "\n" for line in sample.text.decode().split("\n")]
    positions = [re.match(r"([0-9]+)(?:\.|\[\]$|$)", path) for path in file.columns.values()]
    if file.dialect.names is not None:
        file.locate(file.dialect.names)
        return Header(_shape(file, lines, len(file.dialect.names), exactly=True)[0], file.dialect.names)
    if all(positions):
        return _numbered(file, lines, [int(position[1]) for position in positions if position])
    return _named(file, lines)


def _named(file: SourceFile, lines: list[str]) -> Header:
    """The first line that, under some delimiter, names the columns asked for."""
    candidates = []
    for start in range(min(len(lines), _LINES_SAMPLED)):
        # Where several delimiters would do, the one that cuts the line most is the real one.
        for delimiter in sorted(_delimiters(file), key=lines[start].count, reverse=True):
            names, length = next(_records(lines[start : start + MAX_TITLE_LINES], delimiter), ([], 0))
            if not file.missing(names):
                _check_title(file, lines[:start], delimiter, len(names))
                file.locate(names)
                text, below = "".join(lines[start : start + length]).strip(), lines[start + length :][:1]
                is_quoted, aligned = text[:1] == text[-1:] == '"', any(map(is_rule, below))
                return Header(delimiter, names, start + length + aligned, is_quoted, aligned)
            if start <= MAX_TITLE_LINES:
                candidates.append(names)
            if delimiter not in lines[start]:
                break
    likeliest = max(candidates, key=lambda names: (-len(file.missing(names)), len(names)), default=[])
    if any("\0" in line for line in lines):
        raise NotALogError(
            f"{file.path} is not Parquet, CSV or JSON, nor another format that is read; export it as one"
        )
    if decoding.UNDECODABLE in "".join(likeliest):
        raise decoding.wrong_encoding(f"the header of {file.path}", file.encoding)
    named = any(first_step(likeliest, path) for path in file.columns.values())
    if not named and len(likeliest) > 1 and any(map(_is_like_data, likeliest)):
        raise NotALogError(
            f"{file.path} has no header, and so no column {file.columns['user']!r} (a row starts with "
            f"{quoted(likeliest[0], 30)} and has {len(likeliest)} cells); name all "
            "its columns in order with `columns`"
        )
    try:
        file.locate(likeliest)
    except InputError as error:
        raise (
            error
            if named
            else NotALogError(f"{error}, or give `delimiter`, or `columns` if it has no header")
        ) from None
    raise AssertionError("locate() refuses names with a column missing")


def _check_title(file: SourceFile, above: list[str], delimiter: str, width: int) -> None:
    if len(above) > MAX_TITLE_LINES:
        raise InputError(
            f"the header of {file.path} is on line {len(above) + 1:,}, below the limit of {MAX_TITLE_LINES} "
            "lines of title; remove those lines, or give `columns` if they are rows"
        )
    rows = [cells for cells, _ in _records(above, delimiter) if cells]
    if rows and all(
        len(cells) == width and all(cells) and re.match(r"[\w-]*[0-9]\S*$", cells[0]) for cells in rows
    ):
        raise InputError(
            f"{file.path} has no header above its first row, though line {len(above) + 1:,} looks like one; "
            "name its columns in order with `columns`"
        )


def _is_like_data(cell: str) -> bool:
    return re.search(r"^\W*[0-9]|[0-9]\S*[0-9]|^\{|@", cell) is not None


def _numbered(file: SourceFile, lines: list[str], positions: list[int]) -> Header:
    """Numbers count columns from 1: a row that happens to hold them is no header. pandas writes 0, 1, 2."""
    delimiter, width = _shape(file, lines, max(positions) + (0 in positions), exactly=False)
    first = next(_records(lines, delimiter), ([], 0))[0]
    labels = first[1:] if first[:1] == [""] else first
    from_zero = labels == [str(place) for place in range(len(labels))]
    if 0 in positions:
        if not from_zero:
            raise InputError(f"{file.path} has no column '0'; columns are counted from 1")
        return Header(delimiter, first, 1)
    if from_zero and len(labels) > max(positions):
        raise InputError(
            f"the first line of {file.path} can be a row, or a header that counts from 0; "
            "name the columns with `columns`, and remove the line if it is a header"
        )
    return Header(delimiter, [str(place + 1) for place in range(width)])


def _shape(file: SourceFile, lines: list[str], width: int, exactly: bool) -> tuple[str, int]:
    """The one delimiter under which most rows have `width` cells, or some one number above that."""
    # Commas in JSON text that was not quoted, as Kafka's console consumer prints it, cut no cells.
    sample = [
        re.sub(r'(?<!")\{"(?!").*\}$', "{}", line[:10_000], count=1) if "\t{" in line else line
        for line in lines[:_LINES_SAMPLED]
    ]
    fitting, seen = {}, 1
    for delimiter in _delimiters(file):
        usual = _usual_width(sample, delimiter)
        seen = max(seen, usual)
        if usual == width or (usual > width and not exactly):
            fitting[delimiter] = usual
    if not fitting:
        asked = f"`columns` names {width}" if exactly else f"column {width} is asked for"
        raise NotALogError(
            f"most rows of {file.path} have {seen} cells, and {asked}; mend that, or give `delimiter`"
        )
    named = next((usual for ending, usual in _BY_EXTENSION.items() if ending in file.path.lower()[-8:]), None)
    if len(fitting) > 1 and width > 1 and named not in fitting:
        raise InputError(
            f"the cells of {file.path} can be cut at {' or at '.join(map(repr, fitting))}; "
            "choose with `delimiter`"
        )
    chosen = named if named in fitting else next(iter(fitting))
    return chosen, fitting[chosen]


def _usual_width(lines: list[str], delimiter: str) -> int:
    """The number of cells in most rows, under the way of quoting that makes most rows agree; else 0."""
    readings = [
        Counter(len(cells) for cells, _ in _records(lines, delimiter, **style) if cells)
        for style in ({}, {"escapechar": "\\"}, {"quoting": csv.QUOTE_NONE})
    ]
    usual = [
        (width, rows) for widths in readings for width, rows in widths.items() if 2 * rows > widths.total()
    ]
    return max(usual, key=lambda found: (found[0] > 1, found[1]), default=(0, 0))[0]


def _delimiters(file: SourceFile) -> Sequence[str]:
    return DELIMITERS if file.dialect.delimiter is None else [file.dialect.delimiter]


def _records(lines: list[str], delimiter: str, **style: Any) -> Iterator[tuple[list[str], int]]:
    """The cells of each record, and the number of its last line."""
    cut = (line.replace(delimiter, one_byte(delimiter)) for line in lines)
    reader = csv.reader(cut, delimiter=one_byte(delimiter), skipinitialspace=delimiter != " ", **style)
    with suppress(csv.Error):
        for cells in islice(reader, _LINES_SAMPLED):
            yield cells, reader.line_num
