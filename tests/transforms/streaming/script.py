"""Runs a streaming transform over a script of elements and watermarks, on the embedded runner."""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime

import apache_beam as beam
from apache_beam.testing import test_stream
from apache_beam.transforms.window import TimestampedValue

from userldp.pipelines.runners.runner import beam_options
from userldp.transforms.streaming.schedule import Schedule
from userldp.transforms.streaming.set_aside import METRICS
from userldp.transforms.windows import Windows, milliseconds

FIRST = datetime(2026, 1, 1, tzinfo=UTC)
seen = []


def at(seconds):
    """Milliseconds since the epoch, this long after the first window's start."""
    return milliseconds(FIRST) + round(seconds * 1000)


def minutes(count, lateness=0):
    return Schedule.starting(Windows.parse("1m"), FIRST, count, lateness * 1000)


@dataclass
class Played:
    outcomes: list
    letters: list  # (reason, record)
    counters: Counter
    released_by: dict  # window -> the watermark, in the script's seconds, when its outcome came

    @property
    def users(self):
        return [outcome.users for outcome in self.outcomes]


def note(value, kind):
    seen.append((kind, value))


def only_data(step):
    if isinstance(step, int | float):
        note(step, "watermark")
        return []
    return [step]


def play(transform, *script):
    """A number in the script moves the watermark to that many seconds. Anything else is an element."""
    stream = test_stream.TestStream()
    for step in script:
        stream.add_elements([TimestampedValue(step, at(0) / 1000)])
        if isinstance(step, int | float):
            stream.advance_watermark_to(at(step) / 1000)
    stream.add_elements([TimestampedValue(float("inf"), at(0) / 1000)]).advance_watermark_to_infinity()

    seen.clear()
    pipeline = beam.Pipeline(options=beam_options([], streaming=True))
    streamed = pipeline | stream | beam.FlatMap(only_data) | transform
    _ = streamed.outcomes | "Outcomes" >> beam.Map(note, "outcome")
    _ = streamed.dead_letters | "Letters" >> beam.Map(note, "letters")
    result = pipeline.run(test_runner_api=False)
    result.wait_until_finish()

    played, watermark = Played([], [], Counter(), {}), None
    for kind, value in seen:
        if kind == "watermark":
            watermark = value
        elif kind == "outcome":
            played.outcomes.append(value)
            played.released_by[value.index] = watermark
        else:
            played.letters += [(value.reason, record) for record in value.parcel.open().to_pylist()]
    for counter in result.metrics().query(beam.metrics.MetricsFilter().with_namespace(METRICS))["counters"]:
        played.counters[counter.key.metric.name] += counter.committed
    played.outcomes.sort(key=lambda outcome: outcome.index)
    return played
