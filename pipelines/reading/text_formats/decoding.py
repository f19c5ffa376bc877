"""Text files of any encoding and line end, as bounded chunks of UTF-8 with plain line feeds."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import IO

import numpy as np

from ldp.errors import InputError
from userldp.pipelines.reading.files import open_unpacked

CHUNK_BYTES = 8 << 20
SAMPLE_BYTES = 256 << 10
MAX_LINE_BYTES = 16 << 20
# Stands for bytes without meaning. U+FFFD alone would not do, since valid text can hold it.
UNDECODABLE = "\ufffd\ufdd0"
# Stands for a carriage return that ends no line. Arrow would take the real one for a line end.
LONE_RETURN = "\v"

_SNIFFED_BYTES = 512
_LINE_END = re.compile(rb"\r{0,2}\n|\r")
_MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_MARK_UNDECODABLE = "userldp-undecodable"
codecs.register_error(_MARK_UNDECODABLE, lambda error: (UNDECODABLE, error.end))
# A run of letters that is valid UTF-8 and not all ASCII. No delimiter, quote or space is inside one.
_UTF8_WORD = re.compile(
    rb"(?<![0-9@-{}-\xff])((?:[0-9@-{}-\x7f]*+(?:[\xc2-\xdf]|[\xe0-\xef][\x80-\xbf]|[\xf0-\xf4][\x80-\xbf]{2})"
    rb"[\x80-\xbf])++[0-9@-{}-\x7f]*+)(?![\x80-\xff])"
)
_NOT_TEXT = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a spreadsheet, or a zip archive inside another",
    rb"PAR1.?[\x00-\x08\x15]": "Parquet",
    rb"ARROW1\x00": "an Arrow file",
    rb"Obj\x01": "an Avro file",
    rb"ORC[\x00-\x08\x11]": "an ORC file",
    rb"SEQ[\x04-\x06]|RCF\x01": "one of Hadoop's own containers",
    rb"SQLite format 3\x00": "a database",
    rb"%PDF-|\{\\rtf": "a formatted document",
    rb"(?s).{257}ustar[ \x00]": "a tar archive",
    rb"version https://git-lfs": "a Git LFS pointer",
}


@dataclass(frozen=True)
class Chunk:
    text: bytes
    first_line: int
    damaged: bool = False  # some bytes had no meaning in the encoding, and stand as UNDECODABLE

    def line_at(self, position: int) -> int:
        return self.first_line + self.text.count(b"\n", 0, position)


@dataclass(frozen=True)
class Span:
    """Whole lines of a file, by their bytes. They are numbered from the span's start."""

    start: int = 0
    stop: int | None = None

    def name(self, line: int, path: str) -> str:
        return f"line {line:,}{f' after byte {self.start:,}' if self.start else ''} of {path}"


WHOLE_FILE = Span()


def check_encoding(encoding: str | None) -> None:
    try:
        "a".encode(encoding or "utf-8").decode(encoding or "utf-8", "replace")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {encoding!r}; use a name such as cp1252 or shift_jis") from None


def wrong_encoding(where: str, encoding: str | None) -> InputError:
    return InputError(
        f"{where} is not valid {encoding or 'UTF-8'}; name the file's encoding, as in `encoding='cp1252'`, "
        "or save it as UTF-8"
    )


def read_chunks(
    path: str,
    encoding: str | None,
    size: int,
    boundary: bytes = b"\n",
    returns_in_cells: bool = False,
    span: Span = WHOLE_FILE,
) -> Iterator[Chunk]:
    """Chunks of about `size` bytes that end just after a `boundary`; the last ends with a line feed.

    With `returns_in_cells`, a carriage return alone ends a line only if one ends the file's first line.
    """
    line, rest = 0 if span.start else 1, b""  # a span is read with the line feed before it
    with _text_blocks(path, encoding, size, span) as (blocks, code_page):
        for block in _with_line_feeds(blocks, returns_in_cells):
            first, last = block.find(boundary), block.rfind(boundary) + 1
            if len(rest) + (first if last else len(block)) > MAX_LINE_BYTES:
                raise _too_long(span.name(line, path))
            if not last:
                rest += block
                continue
            yield (chunk := _as_utf8(b"".join([rest, memoryview(block)[:last]]), line, code_page))
            line += int(np.count_nonzero(np.frombuffer(chunk.text, np.uint8) == ord("\n")))
            rest = block[last:]
    if rest := rest.rstrip(b"\x1a\0"):  # the end-of-file mark of DOS, or the padding after a crash
        yield _as_utf8(rest + b"\n", line, code_page)


def read_start(path: str, encoding: str | None) -> Chunk:
    """Enough of a file to tell its format by. A long last line is cut: a JSON array may be all one line."""
    start = b""
    with _text_blocks(path, encoding, SAMPLE_BYTES) as (blocks, code_page):
        for block in _with_line_feeds(blocks, returns_in_cells=True):
            start += block
            if start.strip() or len(start) > MAX_LINE_BYTES:
                break
    whole_lines = start.rpartition(b"\n")[0] if len(start) >= SAMPLE_BYTES // 4 else b""
    return _as_utf8(whole_lines if len(whole_lines) > len(start) // 2 else start, 1, code_page)


def has_line_feeds(path: str, encoding: str | None) -> bool:
    """Whether the byte of a line feed, wherever it stands, ends a line, so that reading can start there."""
    with open_unpacked(path) as stream:
        head = stream.read(SAMPLE_BYTES)
    first = _LINE_END.search(head)
    return first is not None and first[0] != b"\r" and not _wide_encoding(head[:_SNIFFED_BYTES], encoding)


def _too_long(where: str) -> InputError:
    return InputError(f"{where} is over the limit of {MAX_LINE_BYTES >> 20} MiB; put one record on a line")


@contextmanager
def _text_blocks(
    path: str, encoding: str | None, size: int, span: Span = WHOLE_FILE
) -> Iterator[tuple[Iterator[bytes], str | None]]:
    """Bytes in which ASCII means itself, and the code page of the others unless they are surely UTF-8."""
    with open_unpacked(path) as stream:
        head = stream.read(max(size, _SNIFFED_BYTES) if span == WHOLE_FILE else _SNIFFED_BYTES)
        for magic, kind in _NOT_TEXT.items():
            if re.match(magic, head):
                raise InputError(f"{path} is {kind}, not text; unpack it, or export it as plain text or CSV")
        blocks: Iterator[bytes] = chain([head], iter(lambda: stream.read(size), b""))
        if span != WHOLE_FILE:
            blocks = _span_blocks(stream, span, size, path)
        if wide := _wide_encoding(head[:_SNIFFED_BYTES], encoding):
            yield _transcoded(blocks, wide, path), None
        else:
            unicode = head.startswith(codecs.BOM_UTF8) or codecs.lookup(encoding or "utf-8").name[:3] == "utf"
            yield blocks, None if unicode else encoding


def _span_blocks(stream: IO[bytes], span: Span, size: int, path: str) -> Iterator[bytes]:
    position, block = stream.seek(max(span.start - 1, 0)), b""
    while position != span.stop:
        block = stream.read(size if span.stop is None else min(size, span.stop - position))
        if not block or (position < span.start and block[:1] != b"\n"):
            break
        position += len(block)
        yield block
    if position < span.start or (
        span.stop is not None and not (position == span.stop and block[-1:] == b"\n")
    ):
        raise InputError(f"{path} changed while it was read; run again when it is complete")


def _transcoded(blocks: Iterator[bytes], encoding: str, path: str) -> Iterator[bytes]:
    try:
        yield from (text.encode() for text in codecs.iterdecode(blocks, encoding))
    except UnicodeError:
        raise wrong_encoding(path, encoding) from None


def _wide_encoding(head: bytes, encoding: str | None) -> str | None:
    for mark, marked in _MARKS.items():
        if head.startswith(mark):
            return marked
    # Without a mark, UTF-16 and UTF-32 show in the zero bytes of their ASCII letters.
    zeros = [head[start::4].count(0) > len(head) / 16 for start in range(4)]
    pattern = "".join("0" if zero else "x" for zero in zeros)
    unmarked = {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}
    if pattern in unmarked or encoding is None or head.startswith(codecs.BOM_UTF8):
        return unmarked.get(pattern)
    name = codecs.lookup(encoding).name
    if name.startswith(("utf-16", "utf-32")):
        return name if b"\0" in head else None  # the flag may be meant for another file of the run
    return None if b"a,\n\x1b$B+~".decode(name, "replace") == "a,\n\x1b$B+~" else name


def _with_line_feeds(blocks: Iterator[bytes], returns_in_cells: bool) -> Iterator[bytes]:
    lone_return, held = None if returns_in_cells else b"\n", b""
    for block in blocks:
        block = held + block
        block, held = (block[:-1], b"\r") if block.endswith(b"\r") else (block, b"")
        if lone_return is None and (first := _LINE_END.search(block)):
            lone_return = b"\n" if first[0] == b"\r" else LONE_RETURN.encode()
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n")
        # Twice, since a program that writes CRLF to a file in text mode on Windows doubles the CR.
        yield block.replace(b"\r\n", b"\n").replace(b"\r", lone_return or b"") if b"\r" in block else block
    yield b"\n" * len(held)


def _as_utf8(raw: bytes, line: int, code_page: str | None) -> Chunk:
    """Writers of UTF-8 and of a code page may share a log, and must not make two users of one.

    Each word is judged by its own bytes, so that no cell changes how another is decoded.
    """
    if raw.isascii():
        return Chunk(raw, line)
    raw = raw.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
    if code_page is None:
        try:
            raw.decode()
        except UnicodeDecodeError:
            raw = raw.decode("utf-8", _MARK_UNDECODABLE).encode()
    else:
        parts = _UTF8_WORD.split(raw)
        parts[::2] = [part if part.isascii() else _from_code_page(part, code_page) for part in parts[::2]]
        parts[1::2] = [_from_either(word, code_page) for word in parts[1::2]]
        raw = b"".join(parts)
    return Chunk(raw, line, damaged=UNDECODABLE.encode() in raw)


def _from_code_page(raw: bytes, code_page: str) -> bytes:
    return raw.decode(code_page, _MARK_UNDECODABLE).encode()


@lru_cache(maxsize=1 << 14)
def _from_either(word: bytes, code_page: str) -> bytes:
    """Short words can be valid UTF-8 by accident, as "CAFÉ®" is, but then spell no word of any script."""
    other = _from_code_page(word, code_page)
    try:
        text = word.decode()
    except UnicodeDecodeError:
        return other
    one_byte = _is_one_byte(code_page)
    likely = (
        re.search("[\u0800-\U0010ffff]|[A-Za-z][\xc0-\u024f]|[\xc0-\u024f][A-Za-z]", text)
        or re.search("[\u0370-\u06ff]{3}", text)
        or (one_byte and (re.search("[^\0-\x7f]{2}", text) or b"?" not in text.encode(code_page, "replace")))
    )
    return word if likely or UNDECODABLE.encode() in other else other


@lru_cache
def can_swallow_backslash(encoding: str | None) -> bool:
    """In Shift JIS and its kin, a stray byte and the backslash after it make one letter."""
    pairs = (bytes([lead]) + b"\\" for lead in range(128, 256))
    return encoding is not None and any(
        len(pair.decode(encoding, "ignore").strip("\\")) == len(pair.decode(encoding, "replace")) == 1
        for pair in pairs
    )


@lru_cache
def _is_one_byte(code_page: str) -> bool:
    return len(bytes(range(256)).decode(code_page, "replace")) == 256
