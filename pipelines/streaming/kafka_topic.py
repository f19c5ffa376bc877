"""Talking to Kafka: a topic's address, and one partition's messages from a given offset."""

from __future__ import annotations

import logging
import re
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from ldp.errors import InputError
from userldp.pipelines.runners.failures import LastingError
from userldp.pipelines.streaming.kafka_settings import with_secrets

Message = tuple[bytes, int]  # the payload, and Kafka's timestamp in milliseconds (-1 if it has none)

BEGINNING = -2  # Kafka's name for the oldest offset that it still holds
BATCH_MESSAGES, BATCH_BYTES = 50_000, 2**24
REQUEST_SECONDS = 10.0
UNUSED_SECONDS = 300
FETCH_SECONDS = 0.01  # the client fetches in the background, so there is little to wait for

# Few enough to be gone before Python's garbage collector notices them. It would sweep all of Beam, too.
_TAKEN_AT_ONCE = 500
_TAIL = -2000  # librdkafka starts n messages before the end when given this less n
_SAMPLED_PARTITIONS, _SAMPLED_MESSAGES = 16, 20
_ADDRESS = re.compile(r"kafka://(?P<servers>[^/\s@]+)/(?P<name>[\w.-]{1,249})", re.ASCII)
_DEFAULT_SETTINGS = {
    "group.id": "userldp",  # the client insists on one; no group is joined
    "auto.offset.reset": "error",  # messages deleted before they were read must not vanish quietly
    "queued.max.messages.kbytes": "16384",
    "fetch.queue.backoff.ms": "20",
}
_FIXED_SETTINGS = {"enable.auto.commit": "false", "enable.partition.eof": "true"}
_SAMPLING_SETTINGS = {"auto.offset.reset": "earliest", "log_level": "3"}  # a tail may be cut short, quietly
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

    def count_partitions(self) -> int:
        with closing(_Consumer(self)) as consumer:
            try:
                return consumer.count_partitions()
            except BrokerUnreachableError:
                consumer.take()  # names the cause, if it is the login
                raise

    def sample(self) -> list[bytes]:
        """Some of the oldest and newest payloads. Reading them also shows that reading is allowed."""
        found: dict[tuple[int, int], bytes] = {}
        partitions = range(min(self.count_partitions(), _SAMPLED_PARTITIONS))
        for start in BEGINNING, _TAIL - _SAMPLED_MESSAGES:
            with closing(_Consumer(self, _SAMPLING_SETTINGS)) as consumer:
                found |= consumer.first_messages(partitions, start)
        return [payload for payload in found.values() if payload]


class _Consumer:
    """librdkafka's consumer, outside any group."""

    def __init__(self, topic: Topic, overrides: Mapping[str, str] | None = None) -> None:
        self._topic, self._kafka = topic, _client()
        self._troubles: deque[Any] = deque(maxlen=20)  # what the client met in the background
        settings = _DEFAULT_SETTINGS | with_secrets(dict(topic.settings)) | _FIXED_SETTINGS
        settings |= {**(overrides or {}), "bootstrap.servers": topic.servers}
        try:
            self._handle = self._kafka.Consumer(settings, logger=_LOG, error_cb=self._troubles.append)
        except self._kafka.KafkaException as error:
            raise InputError(f"Kafka's client refuses its settings: {error.args[0].str()}") from None

    def assign(self, partitions: Iterable[int], offset: int) -> None:
        self._handle.assign([self._place(partition, offset) for partition in partitions])

    def take(self, seconds: float = FETCH_SECONDS) -> list[Any]:
        """Messages, and errors that are about a partition. Raises if the broker turns this client away."""
        codes = self._kafka.KafkaError
        messages = self._handle.consume(_TAKEN_AT_ONCE, seconds)
        for trouble in self._troubles:
            if trouble.code() == codes._AUTHENTICATION or "certificate verify failed" in trouble.str():
                raise OSError(f"cannot log in to Kafka: {trouble.str()}; check `kafka_config`")
        return messages

    def at_hand(self) -> Iterator[Any]:
        """As `take`, up to a whole batch."""
        size = 0
        for turn in range(BATCH_MESSAGES // _TAKEN_AT_ONCE):
            taken = self.take(0 if turn else FETCH_SECONDS)
            yield from taken
            size += sum(map(len, taken))
            if len(taken) < _TAKEN_AT_ONCE or size >= BATCH_BYTES:
                return

    def is_about_the_group(self, error: Any) -> bool:
        """The client looks for its group's coordinator unasked, which ACLs may forbid. It reads on."""
        return error.code() == self._kafka.KafkaError.GROUP_AUTHORIZATION_FAILED

    def first_messages(self, partitions: range, start: int) -> dict[tuple[int, int], bytes]:
        self.assign(partitions, start)
        found, wanted = {}, dict.fromkeys(partitions, _SAMPLED_MESSAGES)
        deadline = time.monotonic() + REQUEST_SECONDS
        while any(wanted.values()) and time.monotonic() < deadline:
            for message in self.take():
                error, partition = message.error(), message.partition()
                if error is None:
                    if wanted[partition]:
                        found[partition, message.offset()] = message.value()
                        wanted[partition] -= 1
                        if not wanted[partition]:
                            self._handle.pause([self._place(partition)])
                elif error.code() == self._kafka.KafkaError._PARTITION_EOF:
                    wanted[partition] = 0
                elif not self.is_about_the_group(error):
                    raise self._unreadable(error)
        return found

    def count_partitions(self) -> int:
        name = self._topic.name
        try:
            found = self._handle.list_topics(name, timeout=REQUEST_SECONDS).topics[name]
        except self._kafka.KafkaException as error:
            raise BrokerUnreachableError(
                f"no answer from Kafka at {self._topic.servers}: {error.args[0].str()}; "
                "check the address and the client's settings"
            ) from None
        if found.error:
            raise self._unreadable(found.error)
        return len(found.partitions)

    def bounds(self, partition: int, cached: bool = False) -> tuple[int, int] | None:
        """The oldest offset, and the one after the newest. `cached` gives those of the latest fetch."""
        try:
            return self._handle.get_watermark_offsets(self._place(partition), REQUEST_SECONDS, cached)
        except self._kafka.KafkaException as error:
            _LOG.warning("No answer from Kafka, so windows stay open: %s", error.args[0].str())
            return None

    def close(self) -> None:
        self._handle.close()

    def _place(self, partition: int, offset: int = BEGINNING) -> Any:
        return self._kafka.TopicPartition(self._topic.name, partition, offset)

    def _unreadable(self, error: Any) -> InputError:
        denied = error.code() == self._kafka.KafkaError.TOPIC_AUTHORIZATION_FAILED
        cure = "; allow this user the operation Read on the topic" if denied else ""
        return InputError(
            f"cannot read topic {self._topic.name!r} at {self._topic.servers}: {error.str()}{cure}"
        )


class PartitionReader:
    """A connection that stays on one partition, and seeks only when asked for another offset."""

    def __init__(self, topic: Topic, partition: int) -> None:
        self._topic = topic
        self._partition = partition
        self._consumer = _Consumer(topic)
        self._onlooker: _Consumer | None = None
        self._offset: int | None = None

    def fetch(self, offset: int) -> tuple[list[Message], int]:
        """The messages at hand from `offset` on, and the offset that follows them."""
        codes = _client().KafkaError
        if offset != self._offset:
            self._consumer.assign([self._partition], offset)
        messages = []
        for message in self._consumer.at_hand():
            error = message.error()
            if error is None:
                messages.append((message.value() or b"", message.timestamp()[1]))
                offset = message.offset() + 1
            elif error.code() == codes._PARTITION_EOF:
                offset = max(offset, message.offset())  # steps over the markers that end transactions
            elif error.code() == codes._AUTO_OFFSET_RESET:
                raise LastingError(
                    f"{self._place(offset)} is no longer in Kafka, so events are lost; "
                    "to go on without them, put auto.offset.reset=earliest in `kafka_config`"
                )
            elif not self._consumer.is_about_the_group(error):
                raise OSError(f"cannot read {self._place(offset)}: {error.str()}")
        self._offset = offset
        return messages, offset

    def keeps_up(self, offset: int) -> bool:
        """Whether the broker had nothing from `offset` on when it last sent messages. It asks nobody."""
        bounds = self._consumer.bounds(self._partition, cached=True)
        return bounds is not None and offset >= bounds[1] >= 0

    def ends_at(self, offset: int) -> bool:
        """Whether the broker confirms, just now, that it holds nothing from `offset` on."""
        # A reader of committed messages is told that a partition ends where an open transaction begins.
        self._onlooker = self._onlooker or _Consumer(self._topic, {"isolation.level": "read_uncommitted"})
        bounds = self._onlooker.bounds(self._partition)
        self._onlooker.take(0)  # it has no messages, but its log and its errors would pile up
        return bounds is not None and max(offset, bounds[0]) >= bounds[1] >= 0

    def count_partitions(self) -> int:
        return self._consumer.count_partitions()

    def close(self) -> None:
        for consumer in filter(None, (self._consumer, self._onlooker)):
            consumer.close()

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
