"""A broker's JSON messages to Arrow batches of events."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import apache_beam as beam
import pyarrow as pa

from ldp.arrays import Integers
from userldp.pipelines.reading import parse_events
from userldp.transforms.streaming.set_aside import DEAD_LETTERS, Messages, message_records, set_aside

_REGISTRY_PREFIX_BYTES = 5


def without_registry_prefix(payload: bytes) -> bytes:
    """Schema Registry's serializers put a zero byte and the schema's id first. JSON in UTF-8 has no zero."""
    return payload[_REGISTRY_PREFIX_BYTES:] if payload[:1] == b"\0" else payload


@dataclass(frozen=True)
class EventFormat:
    user_column: str
    item_column: str | None
    time_column: str
    time_format: str | None
    time_zone: str
    count_column: str | None = None
    other_columns: Mapping[str, str] = field(default_factory=dict, hash=False)  # by role

    def parse(self, payloads: list[bytes]) -> tuple[pa.RecordBatch, dict[int, str]]:
        return parse_events(list(map(without_registry_prefix, payloads)), **asdict(self))

    def times(self, payloads: list[bytes]) -> Integers:
        """In milliseconds, one for each payload that has a time, however many items it holds."""
        bodies = list(map(without_registry_prefix, payloads))
        rows, _ = parse_events(
            bodies, self.user_column, None, self.time_column, self.time_format, self.time_zone
        )
        return rows["time"].cast(pa.int64()).to_numpy()


class ParseEvents(beam.PTransform):
    """Batches of messages to (events, dead letters). No message makes it fail."""

    def __init__(self, event_format: EventFormat) -> None:
        super().__init__()
        self._format = event_format

    def expand(self, messages: beam.PCollection) -> Any:
        parsed = messages | beam.FlatMap(_parse, self._format).with_outputs(DEAD_LETTERS, main="events")
        return parsed.events, parsed[DEAD_LETTERS]


def _parse(messages: Messages, event_format: EventFormat) -> Iterator[Any]:
    events, rejected = event_format.parse([payload for payload, _ in messages])
    yield events
    if rejected:
        records = message_records([messages[index] for index in rejected])
        yield from set_aside("unparsable", records.append_column("cause", pa.array(rejected.values())))
