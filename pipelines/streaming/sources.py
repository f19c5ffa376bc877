"""From `input` to the transform that reads it."""

from __future__ import annotations

from pathlib import Path

import apache_beam as beam

from ldp.errors import InputError
from userldp.pipelines.streaming.messages import EventFormat


def is_broker(address: str) -> bool:
    return address.startswith(("kafka://", "pubsub://"))


def read_broker(
    address: str, events: EventFormat | None, idle_seconds: float, kafka_config: str | None
) -> beam.PTransform:
    """Batches of messages. Without `events` they are reports, which only the broker puts a time to."""
    if address.startswith("pubsub://"):
        from userldp.pipelines.streaming.pubsub import ReadPubSub

        return ReadPubSub(address)
    from userldp.pipelines.streaming.kafka import ReadKafka

    config = {} if kafka_config is None else _kafka_settings(kafka_config)
    source = ReadKafka(address, events.times if events else None, idle_seconds=idle_seconds, config=config)
    source.check()
    return source


def _kafka_settings(path: str) -> dict[str, str]:
    try:
        lines = Path(path).read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", "it is not UTF-8")
        raise InputError(
            f"cannot read `kafka_config` {path}: {cause}; give a file of name=value lines"
        ) from None
    settings = {}
    for number, line in enumerate(map(str.strip, lines), 1):
        if line and not line.startswith("#"):
            name, equals, value = line.partition("=")
            if not equals:  # the line may hold a password, so it is not shown
                raise InputError(f"line {number} of {path} has no '='; write each setting as name=value")
            settings[name.strip()] = value.strip()
    return settings
