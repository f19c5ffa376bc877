"""Files with one report a line: in hexadecimal, alone or as the member "report" of a JSON object."""

from __future__ import annotations

import binascii
import codecs
import gzip
import json
import math
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems

from ldp.errors import InputError
from transforms.parties.chunks import ReportChunk, ShuffledBatch

MOST_LINE_BYTES = 2**14
_BLOCK_BYTES = 2**21
_SPLIT_BYTES = 2**25
_MALFORMED = b""


@dataclass(frozen=True)
class ReportSplit:
    """The lines of a file that start from byte `start` and before byte `stop`."""

    path: str
    start: int
    stop: float
    batch: ShuffledBatch | None

    def read(self) -> Iterator[ReportChunk]:
        """One chunk at least, so that an empty input is noticed."""
        yield ReportChunk([], self.batch)
        with FileSystems.open(self.path, compression_type=CompressionTypes.UNCOMPRESSED) as file:
            try:
                for lines in self._lines(gzip.GzipFile(fileobj=file) if self.path.endswith(".gz") else file):
                    yield ReportChunk([_message(line) for line in lines if not _is_blank(line)], self.batch)
            except (EOFError, gzip.BadGzipFile, zlib.error) as error:
                raise InputError(f"{self.path} is not a whole gzip file ({error}); get it anew") from None

    def _lines(self, file: Any) -> Iterator[list[bytes]]:
        # The byte before `start` tells whether a line starts there. What is read up to its end is not ours.
        foreign, begun = self.start > 0, b""
        if foreign:
            file.seek(self.start - 1)
        left = self.stop - self.start + foreign
        while block := file.read(min(_BLOCK_BYTES, left)):
            left -= len(block)
            *lines, begun = (begun + block).split(b"\n")
            begun = begun[: MOST_LINE_BYTES + 1]
            if foreign and lines:
                lines, foreign = lines[1:], False
            yield lines
        if begun and not foreign:
            yield [(begun + file.read(MOST_LINE_BYTES + 1)).partition(b"\n")[0]]


def split_file(path: str, size: int, batch: ShuffledBatch | None) -> list[ReportSplit]:
    if path.endswith(".gz"):
        return [ReportSplit(path, 0, math.inf, batch)]
    return [
        ReportSplit(path, start, start + _SPLIT_BYTES, batch) for start in range(0, size or 1, _SPLIT_BYTES)
    ]


def report_lines(messages: Iterable[bytes]) -> bytes:
    return b"".join([binascii.hexlify(message) + b"\n" for message in messages])


def _is_blank(line: bytes) -> bool:
    return len(line) <= MOST_LINE_BYTES and not line.strip()


def _message(line: bytes) -> bytes:
    if len(line) > MOST_LINE_BYTES:
        return _MALFORMED
    line = line.removeprefix(codecs.BOM_UTF8).strip()
    try:
        return binascii.unhexlify(json.loads(line)["report"] if line.startswith(b"{") else line)
    except (KeyError, RecursionError, TypeError, ValueError):
        return _MALFORMED
