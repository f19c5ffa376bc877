"""Records that a stream set aside, as JSON Lines. They are raw data, so only their owner may read them."""

from __future__ import annotations

import base64
import json
import os
import uuid
from collections.abc import Iterator
from datetime import UTC, datetime

import apache_beam as beam

from ldp.errors import InputError
from userldp.pipelines.publishing import check_writable, write_file
from userldp.pipelines.publishing.disk import Disk
from userldp.pipelines.publishing.storage import storage_for
from userldp.transforms.streaming.set_aside import DeadLetters

_MOST_WAITING_LINES = 100_000


def check_dead_letters(folder: str, output: str) -> None:
    if (_full(folder) + "/").startswith(_full(output) + "/"):
        raise InputError("dead letters are raw records, and `output` gets published; put them outside it")
    check_writable(folder)


def _full(path: str) -> str:
    return (os.path.realpath(path) if isinstance(storage_for(path), Disk) else path).rstrip("/")


class WriteDeadLettersFn(beam.DoFn):
    """One file for each bundle that has any. A bundle that is retried may write its letters twice."""

    def __init__(self, folder: str) -> None:
        super().__init__()
        self._folder = folder

    def start_bundle(self) -> None:
        self._waiting: list[str] = []

    def process(self, letters: DeadLetters) -> list[DeadLetters]:
        self._waiting.extend(_lines(letters))
        if len(self._waiting) >= _MOST_WAITING_LINES:
            self._flush()
        return []

    def finish_bundle(self) -> None:
        self._flush()

    def _flush(self) -> None:
        if not self._waiting:
            return
        storage = storage_for(self._folder)
        if isinstance(storage, Disk):
            os.makedirs(self._folder, mode=0o700, exist_ok=True)
        name = f"{datetime.now(UTC):%Y-%m-%dT%H%M%SZ}-{uuid.uuid4().hex}.jsonl"
        write_file(storage.join(self._folder, name), "".join(self._waiting), owner_only=True)
        self._waiting = []


def _lines(letters: DeadLetters) -> Iterator[str]:
    for record in letters.parcel.open().to_pylist():
        if "message" in record:
            record["message_base64"] = base64.b64encode(record.pop("message")).decode()
        yield json.dumps({"reason": letters.reason, **record}) + "\n"
