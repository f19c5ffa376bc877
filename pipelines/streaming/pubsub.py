"""A Pub/Sub subscription as batches of messages."""

from __future__ import annotations

import importlib
import re
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from ldp.errors import InputError

_MOST_MESSAGES = 10_000
_MOST_BYTES = 2**23


class ReadPubSub(beam.PTransform):
    """Reads `pubsub://project/subscription` as batches of (payload, publish time in milliseconds).

    The runner's watermark follows the publish times.
    """

    def __init__(self, url: str) -> None:
        super().__init__()
        address = re.fullmatch(r"pubsub://([a-z][-a-z0-9:.]{4,61}[a-z0-9])/([^/\s]+)", url)
        if address is None:
            raise InputError(f"{url} names no subscription; write it as pubsub://PROJECT/SUBSCRIPTION")
        try:
            importlib.import_module("google.cloud.pubsub")
        except ImportError:
            raise InputError("Pub/Sub needs Google's client; run pip install 'userldp[gcp]'") from None
        self._subscription = f"projects/{address[1]}/subscriptions/{address[2]}"

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        payloads = begin | "Read" >> beam.io.ReadFromPubSub(subscription=self._subscription)
        return payloads | "Batch" >> beam.ParDo(BatchMessagesFn())


class BatchMessagesFn(beam.DoFn):
    """Batches within a bundle.

    Beam's BatchElements stamps a batch with the end of the global window. It would then not hold the
    watermark, and its window could close while it is still on its way.
    """

    def start_bundle(self) -> None:
        self._messages: list[tuple[bytes, int]] = []
        self._size = 0

    def process(self, payload: bytes, timestamp: Any = beam.DoFn.TimestampParam) -> Iterator[Any]:
        self._messages.append((payload, timestamp.micros // 1000))
        self._size += len(payload)
        if len(self._messages) >= _MOST_MESSAGES or self._size >= _MOST_BYTES:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        messages = self._messages
        self.start_bundle()
        if messages:
            earliest = beam.utils.timestamp.Timestamp(micros=1000 * min(time for _, time in messages))
            yield GlobalWindows.windowed_value(messages, earliest)
