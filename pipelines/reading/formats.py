"""Telling a file's format from its content, and planning how to read it."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ldp.errors import InputError
from userldp.pipelines.notices import notify
from userldp.pipelines.reading.binary_formats import arrow_file, avro, orc, parquet
from userldp.pipelines.reading.files import is_packed, open_unpacked
from userldp.pipelines.reading.log_files import may_be_sidecar, zip_members
from userldp.pipelines.reading.roles import NotALogError
from userldp.pipelines.reading.source_file import FilePlan, SourceFile
from userldp.pipelines.reading.text_formats import (
    decoding,
    delimited,
    json_document,
    json_lines,
    json_records,
)
from userldp.pipelines.reading.text_formats.decoding import Chunk
from userldp.pipelines.reading.text_formats.header import find_header
from userldp.pipelines.reading.text_formats.sharing import shared

_USUAL_COMPRESSION = 5
_BINARY_FORMATS: dict[bytes, Callable[[SourceFile], FilePlan]] = {
    rb"PAR[1E](?![ -~]{12})": parquet.plan,
    rb"ORC.{0,200}[\x00\x02-\x08]": orc.plan,
    rb"ARROW1\x00|\xff\xff\xff\xff": arrow_file.plan,
    rb"Obj\x01": avro.plan,
}


def plan_file(file: SourceFile, size: int, among_others: bool) -> list[tuple[SourceFile, FilePlan]]:
    """One plan, or one for each member of a zip, or none for a file that only describes the others."""
    with open_unpacked(file.path) as stream:
        head = stream.read(256)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not is_packed(file.path):
        members = zip_members(file.path)
        return [
            planned
            for path, size in members.items()
            for planned in plan_file(replace(file, path=path), size, among_others or len(members) > 1)
        ]
    try:
        return [(file, _plan(file, head, size))]
    except NotALogError:
        if not (among_others and may_be_sidecar(file.path)):
            raise
    notify(f"passed over {file.path}, which is no log and seems to describe the other files")
    return []


def _plan(file: SourceFile, head: bytes, size: int) -> FilePlan:
    """A name counts only where the content's start is damaged."""
    for magic, plan in _BINARY_FORMATS.items():
        if re.match(magic, head, re.DOTALL):
            return plan(file)
    if len(head) < 4 and file.path.endswith(".parquet"):
        return parquet.plan(file)
    if file.path.endswith((".snappy", ".lzo", ".lzo_deflate")) and b"\0" in head:
        raise InputError(f"{file.path} has Hadoop's own compression; export it with gzip, or as Parquet")
    start = decoding.read_start(file.path, file.encoding)
    if not start.text.strip():
        return FilePlan()
    size *= _USUAL_COMPRESSION if not hasattr(file.path, "member") and is_packed(file.path) else 1
    if re.match(rb'\s*(\{\s*["}]|\[\s*[][{])', start.text):
        first, fallback = (
            _json_plan,
            _delimited_plan if file.dialect.names or file.dialect.delimiter else None,
        )
    else:
        # A header is sought first, or lines inside one user's quoted cell could make a file pass for JSON.
        first, fallback = _delimited_plan, _json_plan if _is_json_below_junk(file, start.text) else None
    try:
        return first(file, start, size)
    except InputError:
        if fallback is None:
            raise
    return fallback(file, start, size)


def _json_plan(file: SourceFile, start: Chunk, size: int) -> FilePlan:
    layout = json_document if json_document.is_document(start) else json_lines
    names, absent = json_records.survey(file, layout.records(file))
    if not names:
        return FilePlan()
    rows = _estimate(start, size, b"{" if layout is json_document else b"\n")
    parts = [(rows, layout.read)] if layout is json_document else shared(file, size, rows, layout.read)
    return FilePlan(parts, names, absent)


def _delimited_plan(file: SourceFile, start: Chunk, size: int) -> FilePlan:
    header = find_header(file, start)
    read, whole = partial(delimited.read, header=header), partial(delimited.has_whole_lines, header=header)
    return FilePlan(shared(file, size, _estimate(start, size, b"\n"), read, whole), header.names)


def _estimate(start: Chunk, size: int, in_each_row: bytes) -> int:
    return max(1, size * start.text.count(in_each_row) // len(start.text))


def _is_json_below_junk(file: SourceFile, start: bytes) -> bool:
    named = re.search(r"\.(nd)?jsonl?(\.\w+)?$", file.path, re.IGNORECASE)
    return bool(named) or 2 * start.count(b'\n{"') > start.count(b"\n")
