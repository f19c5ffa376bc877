"""Tries some of a topic's messages before a job starts. One that could read none would run in silence."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from ldp.errors import InputError
from ldp.parties.plan import Plan
from ldp.parties.reports import Verdict, parse_reports
from userldp.pipelines.notices import notify
from userldp.pipelines.streaming.messages import EventFormat, without_registry_prefix

LEAST_TO_REFUSE = 5  # fewer could be strays on a new topic


def check_events(payloads: Sequence[bytes], events: EventFormat) -> None:
    causes = [_fault_of(payload, events) for payload in payloads]
    _judge(causes, "check the columns' names and `time_format`, and that producers write JSON")


def check_reports(payloads: Sequence[bytes], plan: Plan) -> None:
    verdicts = [Verdict(code) for code in parse_reports(payloads, plan).verdicts.tolist()]
    causes = [None if own == Verdict.ACCEPTED else own.name.lower().replace("_", " ") for own in verdicts]
    # Devices may not have fetched a new plan yet.
    _judge(causes, "check `plan` and what devices send", may_refuse=Verdict.OTHER_PLAN not in verdicts)


def _fault_of(payload: bytes, events: EventFormat) -> str | None:
    rows, rejected = events.parse([payload])
    if not rejected:
        return "it has no user" if len(rows) and rows["user"].null_count == len(rows) else None
    body = without_registry_prefix(payload)
    if body != payload and not body.lstrip().startswith(b"{"):
        return "it has Schema Registry's prefix but no JSON, so it may be Avro or Protobuf"
    return rejected[0]


def _judge(causes: list[str | None], cure: str, may_refuse: bool = True) -> None:
    faults = Counter(filter(None, causes))
    if 2 * faults.total() <= len(causes):
        return
    finding = (
        f"{faults.total():,} of {len(causes):,} messages sampled from the topic cannot be used "
        f"(most often: {faults.most_common(1)[0][0]}); {cure}"
    )
    if may_refuse and faults.total() == len(causes) >= LEAST_TO_REFUSE:
        raise InputError(finding)
    notify(finding)
