"""A JSON array, or objects that run over several lines, read as a stream.

A document has no line at which to pick up again, so a slip in its syntax fails the whole file.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress

import pyarrow as pa

from ldp.errors import InputError
from ldp.text import PADDING
from userldp.pipelines.reading.json_text import DECODER, MAX_DEPTH, TOO_DEEP
from userldp.pipelines.reading.source_file import Rows, SourceFile
from userldp.pipelines.reading.text_formats import decoding
from userldp.pipelines.reading.text_formats.decoding import Chunk
from userldp.pipelines.reading.text_formats.json_lines import regular_table
from userldp.pipelines.reading.text_formats.json_records import Parsed, as_record, encoding_hint, tabulate
from userldp.pipelines.reading.text_formats.undecodable import without_undecodable
from userldp.transforms.records.figures import LogFigures

_BETWEEN_RECORDS = re.compile(r"[\s,]*")
_NEXT_OBJECT = re.compile(r"\}\s*,\s*\{")


def is_document(sample: Chunk) -> bool:
    """Whether records run over several lines or share one, as in an array or pretty-printed objects."""
    text = sample.text.decode().lstrip(PADDING)
    if re.match(r"\[\s*[][{]|\{\s*\n", text):
        return True
    with suppress(ValueError, RecursionError):
        end = DECODER.raw_decode(text)[1]
        return "\n" in text[:end] or re.match(r"[ ,]*\{|,", text[end:]) is not None
    return False


def records(file: SourceFile) -> Iterator[Parsed]:
    cursor = _Cursor(file)
    for chunk in decoding.read_chunks(file.path, file.encoding, decoding.SAMPLE_BYTES, b","):
        cursor.add(chunk)
        yield from cursor.records()
    cursor.finish()


def read(file: SourceFile) -> Iterator[Rows]:
    cursor = _Cursor(file)
    for chunk in decoding.read_chunks(file.path, file.encoding, decoding.CHUNK_BYTES, b","):
        cursor.add(chunk)
        if (regular := cursor.regular_run()) is not None:
            yield without_undecodable((regular, LogFigures()), file, cursor.chunk)
        yield without_undecodable(tabulate(file, cursor.records()), file, cursor.chunk)
    cursor.finish()


class _Cursor:
    """A place between two records, and the text read beyond it."""

    def __init__(self, file: SourceFile) -> None:
        self.file = file
        self.chunk = Chunk(b"", 1)
        self.text = ""
        self.position = 0
        self.line = 1
        self.open_arrays = 0

    def add(self, chunk: Chunk) -> None:
        rest = self.text[self.position :].encode()
        if len(rest) > decoding.MAX_LINE_BYTES:
            raise self._unreadable(
                f"not valid JSON, or over the limit of {decoding.MAX_LINE_BYTES >> 20} MiB"
            )
        self.chunk = Chunk(rest + chunk.text, self.line, chunk.damaged or (self.chunk.damaged and bool(rest)))
        self.text, self.position = self.chunk.text.decode(), 0

    def regular_run(self) -> pa.Table | None:
        """All but the last record, put one on a line for Arrow.

        A cut inside a string or an inner list leaves lines that are not JSON, so Arrow refuses them.
        """
        self._skip_to_record()
        last = self.text.rfind("}", self.position, max(self.text.rfind("{"), 0)) + 1
        run = self.text[self.position : last]
        lines = _NEXT_OBJECT.sub("}\n{", run.replace("\n", "\t"))  # Arrow refuses a tab inside a string
        table = regular_table(self.file, lines.encode() + b"\n")
        if table is not None:
            self._move_to(last)
        return table

    def records(self) -> Iterator[Parsed]:
        while self._skip_to_record():
            try:
                value, end = DECODER.raw_decode(self.text, self.position)
            except RecursionError:
                raise self._unreadable(TOO_DEEP) from None
            except ValueError:
                return  # the next chunk may complete it
            yield self.line, as_record(value)
            self._move_to(end)

    def finish(self) -> None:
        if self.position < len(self.text) or self.open_arrays:
            raise self._unreadable(f"cut short or not valid JSON{encoding_hint(self.text[self.position :])}")

    def _skip_to_record(self) -> bool:
        while gap := _BETWEEN_RECORDS.match(self.text, self.position):
            self._move_to(gap.end())
            if not self.text.startswith(("[", "]"), self.position):
                break
            self.open_arrays += 1 if self.text[self.position] == "[" else -1
            self.position += 1
            if not 0 <= self.open_arrays <= MAX_DEPTH:
                raise self._unreadable(TOO_DEEP if self.open_arrays > 0 else "not valid JSON")
        return self.position < len(self.text)

    def _move_to(self, position: int) -> None:
        self.line += self.text.count("\n", self.position, position)
        self.position = position

    def _unreadable(self, reason: str) -> InputError:
        return InputError(
            f"the value at line {self.line:,} of {self.file.path} is {reason}; mend it, or export JSON Lines"
        )
