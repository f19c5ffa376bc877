"""From `input` to the transform that reads it."""

from __future__ import annotations

import apache_beam as beam

from ldp.parties.plan import Plan
from userldp.pipelines.notices import notify
from userldp.pipelines.streaming.kafka_settings import exposed_secrets, read_settings
from userldp.pipelines.streaming.message_sample import check_events, check_reports
from userldp.pipelines.streaming.messages import EventFormat


def is_broker(address: str) -> bool:
    return address.startswith(("kafka://", "pubsub://"))


def read_broker(
    address: str, content: EventFormat | Plan, idle_seconds: float, kafka_config: str | None
) -> beam.PTransform:
    """Batches of messages. Under a plan they are reports, which only the broker puts a time to."""
    if address.startswith("pubsub://"):
        from userldp.pipelines.streaming.pubsub import ReadPubSub

        return ReadPubSub(address)
    from userldp.pipelines.streaming.kafka import ReadKafka

    config = {} if kafka_config is None else read_settings(kafka_config)
    for name in exposed_secrets(config):
        notify(
            f"{name} is written out in `kafka_config`, so whoever can see the job can read it; "
            f"write {name}=${{file:PATH}} or ${{env:NAME}}, which each worker then reads for itself"
        )
    times = None if isinstance(content, Plan) else content.times
    source = ReadKafka(address, times, idle_seconds=idle_seconds, config=config)
    sample = source.check()
    if isinstance(content, Plan):
        check_reports(sample, content)
    else:
        check_events(sample, content)
    return source
