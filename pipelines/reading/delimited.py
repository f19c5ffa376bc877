"""CSV and its relatives. Arrow parses; this finds the header and keeps broken quotes from swallowing rows."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ldp.errors import InputError
from ldp.text import PADDING
from userldp.pipelines.reading import decoding
from userldp.pipelines.reading.decoding import Chunk
from userldp.pipelines.reading.source_file import Rows, SourceFile, name_key
from userldp.transforms.records.figures import LogFigures

DELIMITERS = ",;\t|"
MAX_TITLE_LINES = 100


@dataclass(frozen=True)
class Header:
    delimiter: str
    names: list[str]
    last_line: int


def find_header(file: SourceFile, sample: Chunk) -> Header:
    """The first line that, under some delimiter, names the columns asked for."""
    lines = [line + "\n" for line in sample.text.decode().split("\n")]
    candidates = []
    for start in range(min(len(lines), MAX_TITLE_LINES + 1)):
        # Where several delimiters would do, the one that cuts the line most is the real one.
        for delimiter in sorted(DELIMITERS, key=lines[start].count, reverse=True):
            with suppress(csv.Error):
                reader = csv.reader(
                    lines[start : start + MAX_TITLE_LINES], delimiter=delimiter, skipinitialspace=True
                )
                names = next(reader)
                if not file.missing(names):
                    file.locate(names)
                    return Header(delimiter, names, start + reader.line_num)
                candidates.append(names)
    likeliest = max(candidates, key=lambda names: (-len(file.missing(names)), len(names)), default=[])
    if b"\0" in sample.text:
        raise InputError(f"{file.path} is not Parquet, CSV or JSON; export the log in one of these formats")
    if decoding.UNDECODABLE in "".join(likeliest):
        raise decoding.wrong_encoding(f"the header of {file.path}", file.encoding)
    file.locate(likeliest)
    raise AssertionError("locate() refuses names with a column missing")


def read(file: SourceFile, header: Header) -> Iterator[Rows]:
    quotes = _Quotes(file, header.delimiter)
    for chunk, figures in quotes.whole_records(_below(header, file)):
        if chunk.text and not chunk.text.isspace():
            table, misshapen = _parse(file, header, chunk)
            table, undecodable = file.without_undecodable(table, chunk)
            yield _without_headers(file, table), figures + misshapen + undecodable
        elif figures.unparsable:
            yield pa.table({}), figures


def _below(header: Header, file: SourceFile) -> Iterator[Chunk]:
    for chunk in decoding.read_chunks(file.path, file.encoding, decoding.CHUNK_BYTES):
        above = header.last_line + 1 - chunk.first_line
        if above <= 0:
            yield chunk
        elif len(lines := chunk.text.split(b"\n", above)) > above:
            yield Chunk(lines[above], header.last_line + 1, chunk.damaged)


class _Quotes:
    """Arrow lets an unclosed quote run on over later rows, so only well-quoted records may reach it."""

    def __init__(self, file: SourceFile, delimiter: str) -> None:
        self.file = file
        self.delimiter = delimiter.encode()
        # A quote opens a field only at its start; elsewhere it is a letter, as in 5" disk.
        field = f'(?:"[^"]*(?:""[^"]*)*"|(?: *[^ "\n{delimiter}][^\n{delimiter}]*| *))'
        self.all_records = f"^(?:{field}[\n{delimiter}])*$"
        inside = '[^"]*+(?:""[^"]*+)*+'
        plain = f'(?! *")[^\n{delimiter}]*+'
        strict, spaced = f'(?:"{inside}"|{plain})', f'(?: *"{inside}" *|{plain})'
        self.records = re.compile(f"(?:{strict}(?:[{delimiter}]{strict})*+\n)*+".encode())
        self.spaced_record = re.compile(f"{spaced}(?:[{delimiter}]{spaced})*+\n".encode())
        escaped = f'(?:"(?:[^"\\\\\n]|\\\\.)*+"|(?! *")[^\n\\\\{delimiter}]*+)'  # Spark writes \" for a quote
        self.escaped_record = re.compile(f"{escaped}(?:[{delimiter}]{escaped})*+\n".encode())
        self.spaced_field = re.compile(f'(?: *("{inside}") *|({plain}))([\n{delimiter}])'.encode())
        self.open_record = re.compile(f'(?:{spaced}[{delimiter}])*+ *"{inside}\\Z'.encode())

    def whole_records(self, chunks: Iterator[Chunk]) -> Iterator[tuple[Chunk, LogFigures]]:
        rest = Chunk(b"", 0)
        for chunk in chunks:
            if rest.text:
                chunk = Chunk(rest.text + chunk.text, rest.first_line, rest.damaged or chunk.damaged)
            whole, rest, figures = self._sift(chunk, more=True)
            yield whole, figures
        whole, _, figures = self._sift(rest, more=False)
        yield whole, figures

    def _sift(self, chunk: Chunk, more: bool) -> tuple[Chunk, Chunk, LogFigures]:
        """The good records, and a last one that `more` text may complete. Broken lines are left blank."""
        text = chunk.text
        if b'"' not in text or pc.match_substring_regex(pa.scalar(text), self.all_records).as_py():
            return chunk, Chunk(b"", 0), LogFigures()
        kept, broken, position = [], [], 0
        while position < len(text):
            if (records := self.records.match(text, position)) and records[0]:
                kept.append(records[0])
                position = records.end()
            elif record := self.spaced_record.match(text, position):
                kept.append(self.spaced_field.sub(rb"\1\2\3", record[0]))
                position = record.end()
            elif record := self.escaped_record.match(text, position):
                kept.append(re.sub(rb'\\(")|\\(\\)', rb"\1\1\2", record[0]))
                position = record.end()
            elif (
                more
                and len(text) - position <= decoding.MAX_LINE_BYTES
                and self.open_record.match(text, position)
            ):
                break
            else:
                kept.append(b"\n")
                broken.append(position)
                position = text.index(b"\n", position) + 1
        figures = LogFigures()
        if broken:
            figures = self.file.unparsable(
                len(broken), chunk.line_at(broken[0]), "a quote is not closed or not doubled"
            )
        rest = Chunk(text[position:], chunk.line_at(position), chunk.damaged)
        return replace(chunk, text=b"".join(kept)), rest, figures


def _parse(file: SourceFile, header: Header, chunk: Chunk) -> Rows:
    with suppress(pa.ArrowInvalid):
        return _arrow_table(file, header, chunk.text), LogFigures()
    misfits: list[str] = []
    table = _arrow_table(file, header, chunk.text, misfits)
    # Spreadsheets pad rows, or the header alone, with empty cells.
    width = len(header.names)
    named = max(place for place, name in enumerate(header.names) if name.strip(PADDING)) + 1
    mended, bad = [], []
    for row in misfits:
        if not row.strip(PADDING + header.delimiter + '"\x1a'):
            continue
        try:
            cells = next(csv.reader([row], delimiter=header.delimiter))
        except csv.Error:
            cells = []
        if len(cells) >= named and not "".join(cells[width:]).strip(PADDING):
            mended.append(cells)
        else:
            bad.append(row)
    if mended:
        places = file.locate(header.names)
        columns = {role: [cells[place] for cells in mended] for role, place in places.items()}
        table = pa.concat_tables([table, pa.table(columns).cast(table.schema)])
    if not bad:
        return table, LogFigures()
    line = chunk.line_at(max(0, (b"\n" + chunk.text).find(f"\n{bad[0]}\n".encode())))
    return table, file.unparsable(len(bad), line, f"it does not have the header's {width} fields")


def _arrow_table(file: SourceFile, header: Header, text: bytes, misfits: list[str] | None = None) -> pa.Table:
    """Everything is read as text. Rows of another width go to `misfits`, or raise without that list."""

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        assert misfits is not None
        misfits.append(row.text)
        return "skip"

    roles = {place: role for role, place in file.locate(header.names).items()}
    types = {
        role: pa.dictionary(pa.int32(), pa.string()) if role == "item" else pa.string()
        for role in roles.values()
    }
    careful = misfits is not None
    return pyarrow.csv.read_csv(
        pa.BufferReader(text),
        pyarrow.csv.ReadOptions(
            column_names=[roles.get(place, str(place)) for place in range(len(header.names))],
            use_threads=not careful,
            block_size=len(text) + 1 if careful else 1 << 20,
        ),
        pyarrow.csv.ParseOptions(
            delimiter=header.delimiter,
            newlines_in_values=b'"' in text,
            invalid_row_handler=set_aside if careful else None,
        ),
        pyarrow.csv.ConvertOptions(column_types=types, include_columns=list(types), check_utf8=False),
    )


def _without_headers(file: SourceFile, table: pa.Table) -> pa.Table:
    """Files that were joined end to end repeat their header."""
    if "item" not in table.column_names or "user" not in table.column_names or not len(table):
        return table
    table = table.combine_chunks()
    items = table["item"].chunk(0)
    wanted = name_key(file.columns["item"])
    pattern = "^\\W*" + "[ _-]*".join(f"\\x{{{ord(letter):x}}}" for letter in wanted) + "\\W*$"
    alike = pc.match_substring_regex(items.dictionary, pattern, ignore_case=True)
    if not alike.true_count:
        return table
    suspects = alike.take(items.indices)
    users = table["user"].filter(suspects).unique().to_pylist()
    titles = pa.array(
        [user for user in users if name_key(user) == name_key(file.columns["user"])], pa.string()
    )
    return table.filter(pc.invert(pc.and_(suspects, pc.is_in(table["user"], titles))))
