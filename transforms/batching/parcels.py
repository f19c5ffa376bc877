"""Arrow tables as Beam elements: their bytes travel in the element, or wait in a private file."""

from __future__ import annotations

import errno
import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa


@dataclass(frozen=True)
class Parcel:
    content: bytes | tuple[str, int, int]  # Arrow IPC bytes, or the path, offset and size of them

    def open(self) -> pa.RecordBatch:
        if isinstance(self.content, bytes):
            return pa.ipc.open_stream(self.content).read_next_batch()
        path, offset, size = self.content
        with pa.OSFile(path) as file:
            file.seek(offset)
            return pa.ipc.open_stream(file.read_buffer(size)).read_next_batch()


def wrap(batches: Sequence[pa.RecordBatch], spill: str | None = None) -> list[Parcel]:
    """One parcel for each batch.

    The embedded runner keeps all that crosses a GroupByKey in memory. Given `spill`, a folder that every
    worker can read, the bytes go to one file there that only its owner can open.
    """
    if spill is None:
        return [Parcel(_serialize(batch)) for batch in batches]
    try:
        descriptor, path = tempfile.mkstemp(dir=spill)
        os.close(descriptor)
        with pa.OSFile(os.fsencode(path), "ab") as file:
            return [Parcel((path, *_write(batch, file))) for batch in batches]
    except OSError as error:
        raise OSError(
            f"cannot spill to {spill}: {os.strerror(error.errno or errno.EIO)}; make room, or set TMPDIR"
        ) from error


def _serialize(batch: pa.RecordBatch) -> bytes:
    sink = pa.BufferOutputStream()
    _write(batch, sink)
    return bytes(sink.getvalue())


def _write(batch: pa.RecordBatch, sink: pa.NativeFile) -> tuple[int, int]:
    """Where the batch starts, and its size."""
    start = sink.tell()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return start, sink.tell() - start
