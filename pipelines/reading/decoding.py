"""Text files of any encoding and line end, as bounded chunks of UTF-8 with plain line feeds."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

import numpy as np

from ldp.errors import InputError
from userldp.pipelines.reading.files import open_unpacked

CHUNK_BYTES = 8 << 20
SAMPLE_BYTES = 256 << 10
MAX_LINE_BYTES = 16 << 20
UNDECODABLE = "\ufffd"

_SNIFFED_BYTES = 512
_MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a spreadsheet or a zip archive",
    rb"PAR1.?[\x00-\x08\x15]": "Parquet",
    rb"ARROW1\x00": "an Arrow file",
    rb"Obj\x01": "an Avro file",
    rb"ORC[\x00-\x08\x11]": "an ORC file",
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


def read_chunks(path: str, encoding: str | None, size: int, boundary: bytes = b"\n") -> Iterator[Chunk]:
    """Chunks of about `size` bytes that end just after a `boundary`; the last ends with a line feed."""
    line, rest = 1, b""
    for block in _with_line_feeds(_blocks(path, encoding, size)):
        first, last = block.find(boundary), block.rfind(boundary) + 1
        if len(rest) + (first if last else len(block)) > MAX_LINE_BYTES:
            raise _too_long(path, line)
        if not last:
            rest += block
            continue
        yield (chunk := _as_utf8(b"".join([rest, memoryview(block)[:last]]), line, encoding))
        line += int(np.count_nonzero(np.frombuffer(chunk.text, np.uint8) == ord("\n")))
        rest = block[last:]
    if rest := rest.rstrip(b"\x1a\0"):  # the end-of-file mark of DOS, or the padding after a crash
        yield _as_utf8(rest + b"\n", line, encoding)


def read_start(path: str, encoding: str | None) -> Chunk:
    """Enough of a file to tell its format by. A long last line is cut: a JSON array may be all one line."""
    start = b""
    for block in _with_line_feeds(_blocks(path, encoding, SAMPLE_BYTES)):
        start += block
        if not start.isspace() or len(start) > MAX_LINE_BYTES:
            break
    whole_lines = start.rpartition(b"\n")[0] if len(start) >= SAMPLE_BYTES // 4 else b""
    return _as_utf8(whole_lines if len(whole_lines) > len(start) // 2 else start, 1, encoding)


def _too_long(path: str, line: int) -> InputError:
    return InputError(
        f"line {line:,} of {path} is over the limit of {MAX_LINE_BYTES >> 20} MiB; put one record on a line"
    )


def _blocks(path: str, encoding: str | None, size: int) -> Iterator[bytes]:
    """Bytes in which ASCII means itself: any other encoding is turned into UTF-8 here."""
    with open_unpacked(path) as stream:
        head = stream.read(max(size, _SNIFFED_BYTES))
        for magic, kind in _NOT_TEXT.items():
            if re.match(magic, head):
                raise InputError(f"{path} is {kind}, not text; unpack it, or export it as plain text or CSV")
        blocks = chain([head], iter(lambda: stream.read(size), b""))
        wide = _wide_encoding(head[:_SNIFFED_BYTES], encoding)
        try:
            yield from (text.encode() for text in codecs.iterdecode(blocks, wide)) if wide else blocks
        except UnicodeError:
            raise wrong_encoding(path, wide) from None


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


def _with_line_feeds(blocks: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for block in blocks:
        if after_return:
            block = block.removeprefix(b"\n")
        after_return = block.endswith(b"\r")
        yield block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block


def _as_utf8(raw: bytes, line: int, encoding: str | None) -> Chunk:
    """Valid UTF-8 is taken as such whatever `encoding` says, since one run's files often differ."""
    if raw.isascii():
        return Chunk(raw, line)
    raw = raw.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
    with suppress(UnicodeDecodeError):
        raw.decode()
        return Chunk(raw, line)
    if encoding is None or codecs.lookup(encoding).name.startswith("utf"):
        raw = raw.decode("utf-8", "replace").encode()
    elif len(bytes(range(256)).decode(encoding, "replace")) == 256:
        raw = re.sub(rb"[\x80-\xff]+", lambda run: _from_code_page(run[0], encoding), raw)
    else:
        raw = raw.decode(encoding, "replace").encode()
    return Chunk(raw, line, damaged=UNDECODABLE.encode() in raw)


@lru_cache(maxsize=1 << 14)
def _from_code_page(run: bytes, encoding: str) -> bytes:
    """Writers of UTF-8 and of a one-byte code page may share a log, and must not make two users of one.

    Short runs can be valid UTF-8 by accident, as "É®" is, but then spell a letter foreign to the code page.
    """
    with suppress(UnicodeError):
        text = run.decode()
        if len(run) >= 4 or text.encode(encoding):
            return run
    return run.decode(encoding, "replace").encode()
