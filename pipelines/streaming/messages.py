"""A broker's JSON messages to Arrow batches of events."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import apache_beam as beam
import pyarrow as pa

from ldp.arrays import Integers
from userldp.pipelines.reading import parse_events
from userldp.transforms.streaming.set_aside import DEAD_LETTERS, Messages, message_records, set_aside


@dataclass(frozen=True)
class EventFormat:
    user_column: str
    item_column: str
    time_column: str
    time_format: str | None
    time_zone: str

    def parse(self, payloads: list[bytes]) -> tuple[pa.RecordBatch, dict[int, str]]:
        return parse_events(payloads, **asdict(self))

    def times(self, payloads: list[bytes]) -> Integers:
        """In milliseconds, of the payloads that can be read."""
        return self.parse(payloads)[0]["time"].cast(pa.int64()).to_numpy()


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
