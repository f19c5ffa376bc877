"""Records that a stream cannot use: counted in Beam metrics, and kept for a dead-letter output."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import apache_beam as beam
import pyarrow as pa
from apache_beam.metrics import Metrics

from userldp.transforms.batching.parcels import Parcel, wrap

Messages = Sequence[tuple[bytes, int]]  # each payload with its time at the broker, in milliseconds
METRICS = "userldp.stream"
DEAD_LETTERS = "dead_letters"


@dataclass(frozen=True)
class DeadLetters:
    """Raw records, all refused for the same reason."""

    reason: str
    parcel: Parcel


def message_records(messages: Messages) -> pa.RecordBatch:
    payloads = pa.array([payload for payload, _ in messages], pa.binary())
    return pa.record_batch(
        {"message": payloads, "time": pa.array([time for _, time in messages], pa.int64())}
    )


def count(name: str, amount: int = 1) -> None:
    if amount:
        Metrics.counter(METRICS, name).inc(int(amount))


def set_aside(reason: str, records: pa.RecordBatch) -> list[beam.pvalue.TaggedOutput]:
    """What a DoFn yields for these records, of which there may be none."""
    if not len(records):
        return []
    count(reason, len(records))
    return [beam.pvalue.TaggedOutput(DEAD_LETTERS, DeadLetters(reason, wrap([records])[0]))]
