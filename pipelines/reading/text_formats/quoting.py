"""Where a delimited file's records end, decided so that no cell can swallow or forge another user's row.

Nothing that one record holds decides how another is read. Each is tried under every way of quoting that the
file may use; if two of them fit the header and disagree about whose rows these are, the file is refused.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from ldp.errors import InputError
from ldp.text import PADDING
from userldp.pipelines.reading.source_file import SourceFile
from userldp.pipelines.reading.text_formats import decoding
from userldp.pipelines.reading.text_formats.decoding import Chunk
from userldp.pipelines.reading.text_formats.header import Header, one_byte

_SPARE_CELLS = 64  # a spreadsheet pads rows with empty cells
_ENCLOSED = re.compile(r' *"((?:[^"]|"")*+)" *')
_ESCAPED_LETTERS = {"t": "\t", "n": "\n", "r": "\r", "N": "\\N"}


@dataclass
class Sifted:
    """A chunk's whole records: the lines that Arrow may parse, the cells of the others, and what is left."""

    chunk: Chunk
    plain: bytes = b""
    spans_lines: bool = False  # some of the plain records do
    rows: list[list[str]] = field(default_factory=list)
    broken: list[tuple[int, int]] = field(default_factory=list)  # where each starts and ends in the chunk


class _Style:
    """One way of quoting. `inside` is what may stand between two quotes, or None if there are no quotes."""

    def __init__(self, inside: str | None, header: Header, always_escaped: bool) -> None:
        self.delimiter, self.inside, self.always_escaped = one_byte(header.delimiter), inside, always_escaped
        cut, pad = _patterns(header)
        if inside is None:
            cell = f"(?:[^\\\\\n{cut}]++|\\\\.)*+"
            unfinished = cell
        else:
            cell = f'(?:{pad}"{inside}"{pad}|(?!{pad}")[^\n{cut}]*+)'
            unfinished = f'{pad}"{inside}'
        # The bound keeps a long chain of quotes from being scanned again from each of its lines.
        start = f"(?:{cell}{cut}){{0,{len(header.names) + _SPARE_CELLS}}}+"
        self.record = re.compile(f"{start}{cell}\n".encode(), re.DOTALL)
        self.unfinished = re.compile(f"{start}{unfinished}\\Z".encode(), re.DOTALL)
        self._cell = re.compile(f"({cell})[\n{cut}]", re.DOTALL)

    def cells(self, record: bytes) -> list[str]:
        cells = self._cell.findall(record.decode())
        if self.inside is None:
            return [self._unescaped(cell, self.delimiter, "\n") for cell in cells]
        return [
            self._unquoted(cell.strip(" \v")[1:-1]) if cell.lstrip(" \v")[:1] == '"' else cell
            for cell in cells
        ]

    def _unquoted(self, text: str) -> str:
        return self._unescaped(text, '"') if "\\" in str(self.inside) else text.replace('""', '"')

    def _unescaped(self, text: str, *signs: str) -> str:
        """Only a cell that shows this style is changed, so an id is spelt alike in all its rows."""
        if not self.always_escaped and not any("\\" + sign in text for sign in signs):
            return text
        letters = _ESCAPED_LETTERS if self.inside is None else {}
        pattern = r"(?s)\\(.)" if self.inside is None else r'\\(["\\])'
        return re.sub(pattern, lambda escape: letters.get(escape[1], escape[1]), text)


class Records:
    """Cuts one file into records."""

    def __init__(self, file: SourceFile, header: Header) -> None:
        self.file, self.header, self.delimiter = file, header, one_byte(header.delimiter)
        self.quoting = file.dialect.quoting or (
            "none" if header.delimiter == "\x01" and not header.quoted else None
        )
        self.has_quotes = self.quoting not in ("none", "escaped")
        self.user = file.locate(header.names).get("user")
        self._named = max(place for place, name in enumerate(header.names) if name.strip(PADDING)) + 1
        insides = {"double": '[^"]*+(?:""[^"]*+)*+', "backslash": '(?:[^"\\\\]++|\\\\.)*+', "escaped": None}
        self._styles = {
            name: _Style(inside, header, always_escaped=name == self.quoting)
            for name, inside in insides.items()
            if self.quoting == name or (self.quoting is None and not (header.quoted and inside is None))
        }
        cut, pad = _patterns(header)
        # A backslash calls for a closer look wherever one of the styles would give it a meaning.
        self._escape = {None: f'\\\\["\n{cut}]', "backslash": "\\\\", "escaped": "\\\\"}.get(self.quoting)
        self._spans_lines = self.quoting == "double" or (self.quoting is None and header.quoted)
        cell = f'(?:"[^"\n]*+(?:""[^"\n]*+)*+"|(?!{pad}")[^\n{cut}]*+)' if self.has_quotes else "[^\n]*+"
        no_escape = f"(?!.*{self._escape})" if self._escape else ""
        self._plain_lines = re.compile(f"(?:{no_escape}{cell}(?:{cut}{cell})*+\n)*+".encode())

    def sift(self, chunks: Iterator[Chunk]) -> Iterator[Sifted]:
        rest = Chunk(b"", 0)
        for chunk in chunks:
            if rest.text:
                chunk = Chunk(rest.text + chunk.text, rest.first_line, rest.damaged or chunk.damaged)
            sifted, rest = self._sift(chunk, more=True)
            yield sifted
        if rest.text and self.file.span.stop is not None:  # another worker starts here
            raise self._too_long(rest, 0)
        yield self._sift(rest, more=False)[0]

    def has_whole_lines(self, text: bytes) -> bool:
        """Whether no line, if a record started with it, would run on into the next, in any style."""
        if self._is_plain(text, spans_lines=False):
            return True
        position = 0
        while position < len(text):
            lines = self._plain_lines.match(text, position)
            start = lines.end() if lines else position
            position = text.find(b"\n", start) + 1 or len(text)
            if start < position and any(
                style.unfinished.match(text, start, position) for style in self._styles.values()
            ):
                return False
        return True

    def fits(self, cells: list[str]) -> bool:
        """Spreadsheets pad rows, or the header alone, with empty cells."""
        return len(cells) >= self._named and not "".join(cells[len(self.header.names) :]).strip(PADDING)

    def line_cells(self, line: str) -> list[str] | None:
        """The cells of one line taken alone, if they fit the header."""
        record = line.encode() + b"\n"
        for style in self._styles.values():
            if style.inside and style.record.fullmatch(record) and self.fits(cells := style.cells(record)):
                return cells
        cells = self.literal_cells(line)
        unsure = "\n" in line or self.quoting not in (None, "none") or self.has_stray_quote(self._id(cells))
        return cells if self.fits(cells) and not unsure else None

    def literal_cells(self, line: str) -> list[str]:
        """Cut at every delimiter."""
        return self._bare(line.split(self.delimiter))

    def has_stray_quote(self, user: str) -> bool:
        """Such an id is a piece of a quoted cell, or would make a second user of its owner."""
        return self.has_quotes and user.strip(PADDING) != user.strip(PADDING + '"')

    def is_malformed(self, line: str) -> bool:
        record = line.encode() + b"\n"
        return self.has_quotes and not any(
            style.inside and style.record.fullmatch(record) for style in self._styles.values()
        )

    def _bare(self, cells: list[str]) -> list[str]:
        """Quotes that enclose a whole cell are dropped, so that an id is spelt as in any other line."""
        if not self.has_quotes:
            return cells
        return [
            whole[1].replace('""', '"') if '"' in cell and (whole := _ENCLOSED.fullmatch(cell)) else cell
            for cell in cells
        ]

    def _may_be_escaped(self, text: bytes, start: int, line_end: int) -> bool:
        """Not where that style would have joined this line to the one before: it has had its try there."""
        line, before = text[start:line_end], line_before(text, start)
        joined = (len(before) - len(before.rstrip(b"\\"))) % 2
        return not joined and (line.endswith(b"\\\n") or b"\\" + self.delimiter.encode() in line)

    def _id(self, cells: list[str]) -> str:
        return cells[self.user].strip(PADDING) if self.user is not None and self.user < len(cells) else ""

    def _is_plain(self, text: bytes, spans_lines: bool) -> bool:
        if self._escape and b"\\" in text and _matches(text, self._escape):
            return False
        if not self.has_quotes or b'"' not in text:
            return True
        (cut, pad), letter = _patterns(self.header), '[^"]' if spans_lines else '[^"\n]'
        # A quote opens a cell only at its start; elsewhere it is a letter, as in 5" disk.
        cell = f'(?:"{letter}*(?:""{letter}*)*"|{pad}[^ \v"\n{cut}][^\n{cut}]*|{pad})'
        return _matches(text, f"^(?:{cell}[\n{cut}])*$")

    def _sift(self, chunk: Chunk, more: bool) -> tuple[Sifted, Chunk]:
        """The whole records, and a last one that `more` text may complete."""
        text = chunk.text
        if self._is_plain(text, spans_lines=False):
            return Sifted(chunk, text), Chunk(b"", 0)
        if self._spans_lines and self._is_plain(text, spans_lines=True):
            return Sifted(chunk, text, spans_lines=True), Chunk(b"", 0)
        sifted, plain, position = Sifted(chunk), [], 0
        escapes = {"backslash": b'\\"' in text, "escaped": b"\\" in text}
        styles = [style for name, style in self._styles.items() if self.quoting or escapes.get(name, True)]
        while position < len(text):
            if (lines := self._plain_lines.match(text, position)) and lines[0]:
                plain.append(lines[0])
                position = lines.end()
            elif end := self._take_record(sifted, position, styles, more):
                position = end
            else:
                break
        sifted.plain = b"".join(plain)
        return sifted, Chunk(text[position:], chunk.line_at(position), chunk.damaged)

    def _take_record(self, sifted: Sifted, start: int, styles: list[_Style], more: bool) -> int | None:
        """Where the record ends, or None if that depends on text still to come."""
        text, readings = sifted.chunk.text, []
        line_end = text.index(b"\n", start) + 1
        for style in styles:
            if style.inside is None and not self.quoting and not self._may_be_escaped(text, start, line_end):
                continue
            if record := style.record.match(text, start):
                if self.fits(cells := style.cells(record[0])):
                    readings.append((record.end(), cells if style.inside else self._bare(cells)))
                elif self.quoting:  # the lines inside are no rows, whatever they look like
                    sifted.broken.append((start, record.end()))
                    return record.end()
            elif more and style.unfinished.match(text, start):
                if len(text) - start > decoding.MAX_LINE_BYTES:
                    raise self._too_long(sifted.chunk, start)
                return None
        if len({(end, self._id(cells)) for end, cells in readings}) > 1:
            raise self._refusal(sifted.chunk, start, "has a backslash that can be a letter or an escape")
        if (
            not readings
            and self.quoting in (None, "backslash")
            and decoding.can_swallow_backslash(self.file.encoding)
            and self._styles["backslash"].unfinished.match(text, start, line_end)
        ):
            raise self._refusal(sifted.chunk, start, "opens a quote whose end may be lost in the encoding")
        end, found = (
            readings[0] if readings else (line_end, self.line_cells(text[start : line_end - 1].decode()))
        )
        if found is None:
            sifted.broken.append((start, end))
            return end
        if (
            end > line_end
            and not (self.quoting or self.header.quoted)
            and self._could_be_rows(text[start:end], found)
        ):
            last = sifted.chunk.line_at(end) - 1
            raise self._refusal(
                sifted.chunk,
                start,
                f"and those up to {last:,} can be one row with line breaks in a cell, or several rows",
            )
        sifted.rows.append(found)
        return end

    def _could_be_rows(self, record: bytes, cells: list[str]) -> bool:
        """Prose has delimiters too, so a few lines of the right width count only if they have a likely id."""
        lines = [self.literal_cells(line) for line in record.decode().split("\n") if line.strip(PADDING)]
        ids = [self._id(line) for line in lines if len(line) == len(self.header.names)]
        if len(ids) > 1 and 4 * len(ids) >= 3 * len(lines):
            return True
        own = self._id(cells)
        return any(other != own and _id_form(other) == _id_form(own) for other in ids)

    def _too_long(self, chunk: Chunk, position: int) -> InputError:
        reason = f"opens a cell that is over the limit of {decoding.MAX_LINE_BYTES >> 20} MiB"
        return self._refusal(chunk, position, reason)

    def _refusal(self, chunk: Chunk, position: int, reason: str) -> InputError:
        return InputError(
            f"{self.file.line(chunk.line_at(position))} {reason}; say how it was written: "
            "`quoting='double'` for standard CSV, `quoting='none'` if quotes are letters, "
            "`quoting='backslash'` for Spark, or `quoting='escaped'` for MySQL"
        )


def line_before(text: bytes, start: int) -> bytes:
    end = max(start - 1, 0)
    return text[text.rfind(b"\n", 0, end) + 1 : end]


def _patterns(header: Header) -> tuple[str, str]:
    """For the delimiter, and for the spaces that may stand beside a quoted cell."""
    return f"\\x{ord(one_byte(header.delimiter)):02x}", "" if header.delimiter == " " else "[ \v]*"


def _id_form(text: str) -> tuple[bool, ...]:
    return tuple(re.search(pattern, text) is not None for pattern in ("[0-9]", r'[\s"]', "."))


def _matches(text: bytes, pattern: str) -> bool:
    ends = pa.array([0, len(text)], pa.int32()).buffers()[1]
    whole = pa.Array.from_buffers(pa.binary(), 1, [None, ends, pa.py_buffer(text)])  # without a copy
    return bool(pc.match_substring_regex(whole, pattern).true_count)
