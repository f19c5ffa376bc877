"""Talking to Kafka: a topic's address, and one partition's messages from a given offset."""

from __future__ import annotations

import logging
import re
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from ldp.errors import InputError

Message = tuple[bytes, int]  # the payload, and Kafka's timestamp in milliseconds (-1 if it has none)

BEGINNING = -2  # Kafka's name for the oldest offset that it still holds
BATCH_MESSAGES = 10_000
REQUEST_SECONDS = 10.0
UNUSED_SECONDS = 300
FETCH_SECONDS = 0.01  # the client fetches in the background, so there is little to wait for

_ADDRESS = re.compile(r"kafka://(?P<servers>[^/\s@]+)/(?P<name>[\w.-]{1,249})", re.ASCII)
_DEFAULT_SETTINGS = {
    "group.id": "userldp",  # the client insists on one; no group is joined
    "auto.offset.reset": "error",  # messages deleted before they were read must not vanish quietly
    "queued.max.messages.kbytes": "16384",
    "fetch.queue.backoff.ms": "20",
}
_FIXED_SETTINGS = {"enable.auto.commit": "false", "enable.partition.eof": "true"}
_LOG = logging.getLogger(__name__)


def _client() -> ModuleType:
    try:
        import confluent_kafka
    except ImportError:
        raise InputError("reading Kafka needs confluent-kafka; install userldp's 'kafka' extra") from None
    return confluent_kafka


class BrokerUnreachableError(OSError):
    pass


@dataclass(frozen=True, repr=False)  # settings may hold a password
class Topic:
    servers: str
    name: str
    settings: tuple[tuple[str, str], ...] = ()

    @classmethod
    def parse(cls, url: str, settings: Mapping[str, str]) -> Topic:
        address = _ADDRESS.fullmatch(url)
        if not address:
            raise InputError("a Kafka input is written kafka://host:port[,host:port]/topic")
        return cls(address["servers"], address["name"], tuple(settings.items()))

    def connect(self) -> Any:
        client = _client()
        settings = _DEFAULT_SETTINGS | dict(self.settings) | _FIXED_SETTINGS
        try:
            return client.Consumer(settings | {"bootstrap.servers": self.servers}, logger=_LOG)
        except client.KafkaException as error:
            raise InputError(f"Kafka's client refuses its settings: {error.args[0].str()}") from None

    def count_partitions(self) -> int:
        consumer = self.connect()
        try:
            return self.count_partitions_with(consumer)
        finally:
            consumer.close()

    def count_partitions_with(self, consumer: Any) -> int:
        client = _client()
        try:
            found = consumer.list_topics(self.name, timeout=REQUEST_SECONDS).topics[self.name]
        except client.KafkaException as error:
            raise BrokerUnreachableError(
                f"no answer from Kafka at {self.servers}: {error.args[0].str()}; "
                "check the address and the client's settings"
            ) from None
        if found.error:
            raise InputError(f"cannot read topic {self.name!r} at {self.servers}: {found.error.str()}")
        return len(found.partitions)


class PartitionReader:
    """A connection that stays on one partition, and seeks only when asked for another offset."""

    def __init__(self, topic: Topic, partition: int) -> None:
        self._topic = topic
        self._partition = partition
        self._consumer = topic.connect()
        self._offset: int | None = None

    def fetch(self, offset: int) -> tuple[list[Message], int]:
        """The messages at hand from `offset` on, and the offset that follows them."""
        client = _client()
        if offset != self._offset:
            self._consumer.assign([client.TopicPartition(self._topic.name, self._partition, offset)])
        messages = []
        for message in self._consumer.consume(BATCH_MESSAGES, FETCH_SECONDS):
            error = message.error()
            if error is None:
                messages.append((message.value() or b"", message.timestamp()[1]))
                offset = message.offset() + 1
            elif error.code() == client.KafkaError._PARTITION_EOF:
                offset = max(offset, message.offset())  # steps over the markers that end transactions
            elif error.code() == client.KafkaError._AUTO_OFFSET_RESET:
                raise OSError(
                    f"{self._place(offset)} is no longer in Kafka, so events are lost; "
                    "to go on without them, put auto.offset.reset=earliest in `kafka_config`"
                )
            else:
                raise OSError(f"cannot read {self._place(offset)}: {error.str()}")
        self._offset = offset
        return messages, offset

    def ends_at(self, offset: int) -> bool:
        """Whether the broker confirms, just now, that it holds nothing from `offset` on."""
        client = _client()
        partition = client.TopicPartition(self._topic.name, self._partition)
        try:
            bounds = self._consumer.get_watermark_offsets(partition, timeout=REQUEST_SECONDS)
        except client.KafkaException as error:
            _LOG.warning("No answer from Kafka, so windows stay open: %s", error.args[0].str())
            return False
        return bounds is not None and max(offset, bounds[0]) >= bounds[1] >= 0

    def count_partitions(self) -> int:
        return self._topic.count_partitions_with(self._consumer)

    def close(self) -> None:
        self._consumer.close()

    def _place(self, offset: int) -> str:
        return f"offset {offset} in partition {self._partition} of {self._topic.name}"


class Connections:
    """Keeps readers open between turns, which a runner may give to any thread, or to another machine."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._parked: dict[tuple[Topic, int], tuple[PartitionReader, float]] = {}

    @contextmanager
    def borrow(self, topic: Topic, partition: int) -> Iterator[PartitionReader]:
        with self._lock:
            parked = self._parked.pop((topic, partition), None)
            for key, (unused, since) in list(self._parked.items()):
                if time.monotonic() - since > UNUSED_SECONDS:
                    del self._parked[key]
                    unused.close()
        reader = parked[0] if parked else PartitionReader(topic, partition)
        try:
            yield reader
        except BaseException:
            reader.close()
            raise
        with self._lock:
            self._parked[topic, partition] = reader, time.monotonic()
