"""CSV and its relatives. Arrow parses the plain lines; the others are mended, or kept as their user's."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ldp.text import PADDING
from userldp.pipelines.reading.column_names import name_key
from userldp.pipelines.reading.source_file import Rows, SourceFile
from userldp.pipelines.reading.text_formats import decoding
from userldp.pipelines.reading.text_formats.decoding import LONE_RETURN, Chunk
from userldp.pipelines.reading.text_formats.header import STAND_IN, Header, is_rule, one_byte
from userldp.pipelines.reading.text_formats.quoting import Records, Sifted, line_before
from userldp.pipelines.reading.text_formats.undecodable import without_undecodable
from userldp.transforms.records.arrow_text import one_array
from userldp.transforms.records.figures import LogFigures

# What psql, sqlcmd and MySQL's shell print below the rows.
_FOOTER = re.compile(r"\([0-9]+ (?:rows?|row\(s\))(?: affected)?\)|[0-9]+ rows? in set.*")
_TIME = re.compile(r"[0-9][0-9:./ TZ+-]{7,}(?:UTC)?")
_HIVE_ELEMENTS, _HIVE_VALUE = "\x02", "\x03"


def read(file: SourceFile, header: Header) -> Iterator[Rows]:
    parser = _Parser(file, header)
    for sifted in parser.records.sift(_below(header, file)):
        if sifted.rows or sifted.broken or not (sifted.plain or b" ").isspace():
            yield without_undecodable(parser.parse(sifted), file, sifted.chunk)


def has_whole_lines(file: SourceFile, header: Header) -> bool:
    records = Records(file, header)
    return all(records.has_whole_lines(chunk.text) for chunk in _below(header, file))


def _below(header: Header, file: SourceFile) -> Iterator[Chunk]:
    for chunk in decoding.read_chunks(
        file.path, file.encoding, decoding.CHUNK_BYTES, returns_in_cells=True, span=file.span
    ):
        text, above = chunk.text, 0 if file.span.start else max(0, header.last_line + 1 - chunk.first_line)
        if header.delimiter != one_byte(header.delimiter):
            text = text.replace(STAND_IN.encode(), b" ").replace(header.delimiter.encode(), STAND_IN.encode())
        if not above:
            yield Chunk(text, chunk.first_line, chunk.damaged)
        elif len(lines := text.split(b"\n", above)) > above:
            yield Chunk(lines[above], header.last_line + 1, chunk.damaged)


class _Parser:
    def __init__(self, file: SourceFile, header: Header) -> None:
        self.file, self.header = file, header
        self.records = Records(file, header)
        self.places = file.locate(header.names)
        # Items repeat, so only their dictionary needs matching.
        self.types = {
            place: pa.dictionary(pa.int32(), pa.string()) if place == self.places.get("item") else pa.string()
            for place in self.places.values()
        }

    def parse(self, sifted: Sifted) -> Rows:
        table, misfits = self._plain_table(sifted.plain, sifted.spans_lines)
        mended, figures = self._mend(sifted.chunk, sorted([*sifted.broken, *_spans(sifted.chunk, misfits)]))
        if rows := [*sifted.rows, *mended]:
            cells = [pa.array([row[place] for row in rows], pa.string()) for place in self.types]
            table = pa.concat_tables([table, pa.table(cells, table.column_names).cast(table.schema)])
        columns = dict(zip(self.types, map(one_array, table.columns), strict=True))
        columns = {
            place: self._as_written(cells, sifted.chunk)
            for place, cells in self._without_headers(columns).items()
        }
        table, unreadable = self.file.select(
            pa.table(list(columns.values()), [self.header.names[place] for place in columns])
        )
        return table, figures + unreadable

    def _plain_table(self, text: bytes, spans_lines: bool) -> tuple[pa.Table, list[str]]:
        """Everything is read as text. Rows of another width are given back."""
        misfits: list[str] = []

        def set_aside(row: pyarrow.csv.InvalidRow) -> str:
            misfits.append(row.text)
            return "skip"

        def parse(careful: bool) -> pa.Table:
            types = {str(place): kind for place, kind in self.types.items()}
            return pyarrow.csv.read_csv(
                pa.BufferReader(text or b"\n"),
                pyarrow.csv.ReadOptions(
                    column_names=[str(place) for place in range(len(self.header.names))],
                    use_threads=not careful,
                    block_size=len(text) + 2 if careful else 1 << 20,
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self.records.delimiter,
                    quote_char='"' if self.records.has_quotes else False,
                    newlines_in_values=spans_lines,
                    invalid_row_handler=set_aside if careful else None,
                ),
                pyarrow.csv.ConvertOptions(column_types=types, include_columns=list(types), check_utf8=False),
            )

        with suppress(pa.ArrowInvalid):
            return parse(careful=False), misfits
        return parse(careful=True), misfits

    def _mend(self, chunk: Chunk, spans: list[tuple[int, int]]) -> tuple[list[list], LogFigures]:
        """The rows in text that does not fit the header as it stands."""
        rows: list[list] = []
        bad, salvaged = [], 0
        for start, end in spans:
            line = chunk.text[start : end - 1].decode()
            if not line.strip(PADDING + self.records.delimiter + '"\x1a') or _is_decoration(line):
                continue
            if (cells := self.records.line_cells(line)) is not None:
                rows.append(cells)
            elif LONE_RETURN in line and all(
                parts := [self.records.line_cells(part) for part in line.split(LONE_RETURN) if part]
            ):
                rows += filter(None, parts)  # files with different line ends were joined
            else:
                bad.append((start, line))
                if (kept := self._salvage(line, line_before(chunk.text, start).decode())) is not None:
                    rows.append(kept)
                    salvaged += 1
        if not bad:
            return rows, LogFigures()
        start, line = bad[0]
        reason = (
            "a quote is not closed or not doubled; see `quoting`"
            if self.records.is_malformed(line)
            else f"it does not have the header's {len(self.header.names)} fields"
        )
        return rows, self.file.unparsable(len(bad), salvaged, chunk.line_at(start), reason)

    def _salvage(self, line: str, before: str) -> list[str | None] | None:
        """A broken row's id and time alone, if no stray delimiter or line break can have moved the id."""
        cells, width, user = self.records.literal_cells(line), len(self.header.names), self.records.user
        excess = len(cells) - width
        if user is None or (excess < 0 and before and len(self.records.literal_cells(before)) < width):
            return None
        stays = (
            excess == 0
            or all(map(_TIME.fullmatch, cells[:user]))
            or (excess < 0 and '"' not in "".join(cells[:user]))
        )
        if stays and len(cells) > min(user + 1, width - 1):
            found = cells[user]
        elif user == width - 1 and excess > 0:
            found = cells[-1]
        else:
            return None
        row: list[str | None] = [None] * width
        row[user] = found
        if (time := self.places.get("time")) is not None and time != user:
            place = time + max(excess, 0) * (time > self.places.get("item", width))
            if place >= len(cells):
                return None
            row[time] = cells[place]
        return row if found.strip(PADDING) and not self.records.has_stray_quote(found) else None

    def _without_headers(self, columns: dict[int, pa.Array]) -> dict[int, pa.Array]:
        """Files that were joined end to end repeat their header."""
        if "item" not in self.places or "user" not in self.places:
            return columns
        items, users = (columns[self.places[role]] for role in ("item", "user"))
        item, user = (name_key(self.header.names[self.places[role]]) for role in ("item", "user"))
        if user.isdigit() or not len(items):
            return columns
        pattern = "^\\W*" + "[ _-]*".join(f"\\x{{{ord(letter):x}}}" for letter in item) + "\\W*$"
        alike = pc.match_substring_regex(items.dictionary, pattern, ignore_case=True)
        if not alike.true_count:
            return columns
        suspects = alike.take(items.indices).fill_null(False)
        titles = [name for name in users.filter(suspects).unique().to_pylist() if name_key(name) == user]
        kept = pc.invert(pc.and_(suspects, pc.is_in(users, pa.array(titles, pa.string()))))
        return {place: cells.filter(kept) for place, cells in columns.items()}

    def _as_written(self, cells: pa.Array, chunk: Chunk) -> pa.Array:
        """Undoes what the layout did to the cells."""
        delimiter = self.header.delimiter
        is_item = pa.types.is_dictionary(cells.type)
        if self.header.aligned:
            cells = pc.utf8_trim(cells.cast(pa.string()), " ")
        if delimiter != one_byte(delimiter) and b'"' in chunk.text:
            cells = pc.replace_substring(cells.cast(pa.string()), STAND_IN, delimiter)
        if delimiter == "\x01" and _HIVE_VALUE.encode() in chunk.text:
            distinct = cells.dictionary_encode()
            cells = pa.array(map(_hive_map, distinct.dictionary.to_pylist()), pa.string()).take(
                distinct.indices
            )
        if delimiter == "\x01" and is_item and _HIVE_ELEMENTS.encode() in chunk.text:
            return pc.split_pattern(cells.cast(pa.string()), _HIVE_ELEMENTS)
        return cells


def _hive_map(cell: str) -> str:
    """As JSON text, into which a path leads. Any other cell stays as it is."""
    if _HIVE_VALUE not in cell:
        return cell
    entries = (entry.partition(_HIVE_VALUE) for entry in cell.split(_HIVE_ELEMENTS))
    return json.dumps({key: value for key, _, value in entries}, ensure_ascii=False)


def _spans(chunk: Chunk, rows: list[str]) -> Iterator[tuple[int, int]]:
    """Where in the chunk each of these rows starts and ends."""
    text, position = b"\n" + chunk.text if rows else b"", 0
    for row in rows:
        whole = f"\n{row}\n".encode()
        start = text.index(whole, position)
        position = start + len(whole) - 1
        yield start, position


def _is_decoration(line: str) -> bool:
    return is_rule(line) or _FOOTER.fullmatch(line.strip(PADDING)) is not None
