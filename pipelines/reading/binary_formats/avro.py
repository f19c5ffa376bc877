"""Avro files. fastavro decodes the records; blocks are unpacked here, since it would believe any size."""

from __future__ import annotations

import bz2
import io
import json
import lzma
import zlib
from collections.abc import Callable, Iterator
from itertools import islice
from typing import IO, Any

import pyarrow as pa

from ldp.errors import InputError
from userldp.pipelines.reading.binary_formats.columnar import refusing_damage
from userldp.pipelines.reading.files import open_file, open_unpacked
from userldp.pipelines.reading.record_rows import record_rows, settled, text_table
from userldp.pipelines.reading.source_file import FilePlan, Rows, SourceFile
from userldp.pipelines.reading.text_formats.json_records import survey

MAX_BLOCK_BYTES = 64 << 20

_RECORDS_AT_ONCE = 1 << 16
_USUAL_RECORD_BYTES = 20
_SYNC_BYTES = 16
_HEADER = {
    "type": "record",
    "name": "Header",
    "fields": [
        {"name": "magic", "type": {"type": "fixed", "name": "Magic", "size": 4}},
        {"name": "meta", "type": {"type": "map", "values": "bytes"}},
        {"name": "sync", "type": {"type": "fixed", "name": "Sync", "size": _SYNC_BYTES}},
    ],
}


def plan(file: SourceFile) -> FilePlan:
    names, absent = survey(file, enumerate(_records(file.path), 1))
    with open_file(file.path) as raw:
        rows = raw.seek(0, io.SEEK_END) // _USUAL_RECORD_BYTES
    return FilePlan([(rows, read)] if names else [], names, absent)


def read(file: SourceFile) -> Iterator[Rows]:
    found = (record_rows(record, file.columns) for record in _records(file.path))
    while rows := [row for own in islice(found, _RECORDS_AT_ONCE) for row in own]:
        yield settled(text_table(rows, file.columns), f"a row of {file.path} ({{}})")


class _Bounded:
    """A stream that refuses to read more at once than a block may hold."""

    def __init__(self, stream: IO[bytes], path: str) -> None:
        self.stream, self.path = stream, path

    def read(self, size: int) -> bytes:
        if not 0 <= size <= MAX_BLOCK_BYTES:
            raise _too_large(self.path)
        return self.stream.read(size)


def _records(path: str) -> Iterator[dict[str, object]]:
    from fastavro import parse_schema, schemaless_reader

    decode: Callable[..., Any] = schemaless_reader
    # fastavro has no error of its own for bad bytes: whatever Python raises on them comes through.
    with refusing_damage("Avro file", path, Exception), open_unpacked(path) as raw:
        stream = _Bounded(raw, path)
        header = decode(stream, _HEADER)
        written = json.loads(header["meta"]["avro.schema"])
        if not isinstance(written, dict) or written.get("type") != "record":
            raise InputError(f"the Avro file {path} holds no records with named fields; export it with them")
        schema = parse_schema(written)
        if not _takes_bytes(written, {}):
            raise ValueError("its records are empty")
        for count, block in _blocks(stream, header, decode):
            records = io.BytesIO(block)
            for _ in range(count):
                yield decode(records, schema, handle_unicode_errors="surrogateescape")
            if records.read(1):
                raise ValueError("a block is longer than its records")


def _blocks(
    stream: _Bounded, header: dict[str, Any], decode: Callable[..., Any]
) -> Iterator[tuple[int, bytes]]:
    codec = header["meta"].get("avro.codec", b"null").decode()
    while number := stream.read(1):  # only here may the file end
        while number[-1] & 0x80 and len(number) < 10:
            number += stream.read(1) or b"\x80"
        count, packed = decode(io.BytesIO(number), "long"), decode(stream, "bytes")
        if stream.read(_SYNC_BYTES) != header["sync"]:
            raise ValueError("a block does not end with the file's mark")
        block = _unpacked(packed, codec, stream.path)
        if len(block) > MAX_BLOCK_BYTES:
            raise _too_large(stream.path)
        yield count, block


def _unpacked(packed: bytes, codec: str, path: str) -> bytes:
    """At most one byte more than a block may hold."""
    most = MAX_BLOCK_BYTES + 1
    unpackers: dict[str, Callable[[], Any]] = {
        "deflate": lambda: zlib.decompressobj(-15),
        "bzip2": bz2.BZ2Decompressor,
        "xz": lzma.LZMADecompressor,
    }
    if codec in unpackers:
        return unpackers[codec]().decompress(packed, most)
    if codec == "zstandard":
        with pa.CompressedInputStream(pa.BufferReader(packed), "zstd") as stream:
            return stream.read(most)
    if codec == "snappy":
        length = next(place for place, byte in enumerate(packed + b"\0") if byte < 0x80) + 1
        size = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(packed[: min(length, 5)]))
        if size >= most:
            raise _too_large(path)
        block = pa.decompress(packed[:-4], size, "snappy", asbytes=True)
        if zlib.crc32(block).to_bytes(4) != packed[-4:]:
            raise ValueError("a block's checksum is wrong")
        return block
    if codec != "null":
        raise InputError(f"the Avro file {path} is compressed with {codec[:20]!r}; export it with deflate")
    return packed


def _takes_bytes(schema: Any, named: dict[str, bool | None]) -> bool:
    """Refuses what lets few bytes take any amount of memory: a list of nothing, or a type in itself."""
    if isinstance(schema, list):
        for branch in schema:
            _takes_bytes(branch, named)
        return True
    if isinstance(schema, str):
        if (known := named.get(schema.rpartition(".")[2], schema != "null")) is None:
            raise ValueError("its schema has a record that holds itself, which is not read")
        return known
    kind = schema["type"]
    if kind in ("array", "map"):
        if not _takes_bytes(schema["items" if kind == "array" else "values"], named) and kind == "array":
            raise ValueError("its schema has a list of values without content")
        return True
    if kind not in ("record", "error", "fixed"):
        return kind == "enum" or _takes_bytes(kind, named)
    name = schema["name"].rpartition(".")[2]
    named[name] = None
    sizes = (
        [schema["size"] > 0]
        if kind == "fixed"
        else [_takes_bytes(field["type"], named) for field in schema["fields"]]
    )
    named[name] = any(sizes)
    return any(sizes)


def _too_large(path: str) -> InputError:
    return InputError(
        f"the Avro file {path} is damaged, or has a block over the limit of {MAX_BLOCK_BYTES >> 20} MiB; "
        "copy it again, or write it with smaller blocks"
    )
