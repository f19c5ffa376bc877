"""What runs the job, and the options that only a stream or a separate party has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ldp.errors import InputError
from ldp.parties.collection import DEFAULT_MIN_REPORTS
from ldp.parties.plan import Plan
from userldp.pipelines.publishing.storage import storage_for

if TYPE_CHECKING:
    from apache_beam.options.pipeline_options import PipelineOptions


@dataclass(frozen=True, kw_only=True)
class EngineOptions:
    runner: str | None = None
    beam_flags: Sequence[str] = ()
    shards: int | None = None
    seed: int | None = None

    def resolve(self, *, streaming: bool = False) -> PipelineOptions:
        from userldp.pipelines.runners.flink import check_flink
        from userldp.pipelines.runners.runner import beam_options

        runner = [] if self.runner is None else [f"--runner={self.runner}"]
        options = beam_options([*runner, *self.beam_flags], streaming=streaming)
        check_flink(options)
        return options


@dataclass(frozen=True, kw_only=True)
class StreamOptions:
    allowed_lateness: str = "0s"
    dead_letters: str | None = None
    kafka_config: str | None = None
    idle_timeout: str = "30s"


@dataclass(frozen=True, kw_only=True)
class PartyOptions:
    plan: str | None = None
    reports: Sequence[str] = ()
    users: int | None = None
    memory: str | None = None
    min_reports: int = DEFAULT_MIN_REPORTS
    max_central_epsilon: float | None = None

    def read_plan(self) -> Plan:
        path = self.plan
        if path is None or not storage_for(path).exists(path):
            raise InputError(
                f"there is no plan at {path}; give the file that 'ldp plan' or 'ldp aggregate' wrote"
            )
        return Plan.from_json(storage_for(path).read(path)) if "://" in path else Plan.read(path)
