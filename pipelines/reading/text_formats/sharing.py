"""Cutting one large text file into parts for several workers, only where a record is sure to end."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import IO

from userldp.pipelines.reading.files import is_packed, open_file
from userldp.pipelines.reading.source_file import Reader, Rows, SourceFile
from userldp.pipelines.reading.text_formats import decoding
from userldp.pipelines.reading.text_formats.decoding import Span

LEAST_PART_BYTES = 128 << 20
_MOST_PARTS = 64  # of a whole log, since the launcher reads up to 16 MiB for each cut


def part_bytes(log_bytes: int) -> int:
    return max(LEAST_PART_BYTES, log_bytes // _MOST_PARTS)


def shared(
    file: SourceFile,
    size: int,
    rows: int,
    reader: Reader,
    has_whole_lines: Callable[[SourceFile], bool] | None = None,
) -> list[tuple[int, Reader]]:
    """The file's parts, each with its share of the `rows`.

    Where a record may span lines, `has_whole_lines` says of a stretch that none of its lines can leave one
    open. A stretch as long as the longest record allowed then ends between two records, whatever came before.
    """
    count = round(size / file.part_bytes) if file.part_bytes else 1
    if count < 2 or is_packed(file.path) or not decoding.has_line_feeds(file.path, file.encoding):
        return [(rows, reader)]
    starts = [0]
    with open_file(file.path) as raw:
        for place in range(1, count):
            cut = first = _next_line(raw, max(size * place // count, starts[-1]))
            if first and has_whole_lines:
                cut = _next_line(raw, first + decoding.MAX_LINE_BYTES)
                cut = cut if cut and has_whole_lines(replace(file, span=Span(first, cut))) else None
            if cut and cut < size:
                starts.append(cut)
    return [
        (max(1, rows * ((stop or size) - start) // size), partial(_read_part, reader, Span(start, stop)))
        for start, stop in zip(starts, [*starts[1:], None], strict=True)
    ]


def _read_part(reader: Reader, span: Span, file: SourceFile) -> Iterator[Rows]:
    return reader(replace(file, span=span))


def _next_line(raw: IO[bytes], position: int) -> int | None:
    raw.seek(position)
    line = raw.readline(decoding.SAMPLE_BYTES)
    return position + len(line) if line.endswith(b"\n") else None
