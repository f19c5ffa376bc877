"""Files with one report a line: in hexadecimal, alone or as the member "report" of a JSON object."""

from __future__ import annotations

import binascii
import codecs
import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from userldp.pipelines.reading.files import open_file, open_unpacked
from userldp.transforms.parties.chunks import ReportChunk, ShuffledBatch

MOST_LINE_BYTES = 2**14
_BLOCK_BYTES = 2**21
_SPLIT_BYTES = 2**25
_MALFORMED = b""
# By name, not by content: a device could choose the first bytes of a file.
_COMPRESSED = ".gz", ".bz2", ".xz", ".zst"


@dataclass(frozen=True)
class ReportSplit:
    """The lines of a file that start from byte `start` and before byte `stop`."""

    path: str
    start: int
    stop: float
    batch: ShuffledBatch | None
    source: str

    def read(self) -> Iterator[ReportChunk]:
        """One chunk at least, so that an empty input is noticed."""
        yield ReportChunk([], self.batch)
        with open_unpacked(self.path) if self.path.endswith(_COMPRESSED) else open_file(self.path) as file:
            for lines in self._lines(file):
                yield ReportChunk(
                    [_message(line) for line in lines if not _is_blank(line)], self.batch, source=self.source
                )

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


def split_file(path: str, size: int, batch: ShuffledBatch | None, source: str = "") -> list[ReportSplit]:
    if path.endswith(_COMPRESSED):
        return [ReportSplit(path, 0, math.inf, batch, source)]
    return [
        ReportSplit(path, start, start + _SPLIT_BYTES, batch, source)
        for start in range(0, size or 1, _SPLIT_BYTES)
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
