"""Flags that Beam's Flink job server reads and the Python SDK does not declare, and a stream's defaults."""

from __future__ import annotations

import uuid
from collections.abc import Sequence

from apache_beam.options.pipeline_options import PipelineOptions

from ldp.errors import InputError

TESTED_FLINK = "1.20"
MOST_RESTARTS = 10
NO_ADDRESS = ("[auto]", "[local]")  # the job server chooses a cluster, or starts one of its own
FLINK_OPTIONS = frozenset(
    {
        "allow_non_restored_state",
        "attached_mode",
        "auto_watermark_interval",
        "checkpoint_timeout_millis",
        "checkpointing_interval",
        "checkpointing_mode",
        "disable_metrics",
        "execution_mode_for_batch",
        "execution_retry_delay",
        "externalized_checkpoints_enabled",
        "fail_on_checkpointing_errors",
        "faster_copy",
        "finish_bundle_before_checkpointing",
        "flink_conf_dir",
        "latency_tracking_interval",
        "max_bundle_size",
        "max_bundle_time_mills",  # Beam's spelling
        "min_pause_between_checkpoints",
        "num_concurrent_checkpoints",
        "number_of_execution_retries",
        "object_reuse",
        "operator_chaining",
        "retain_externalized_checkpoints_on_cancellation",
        "savepoint_path",
        "shutdown_sources_after_idle_ms",
        "state_backend",
        "state_backend_storage_path",
    }
)

_STREAM_DEFAULTS = {
    "--checkpointing_interval": "10000",  # without checkpoints, a failure ends the job
    "--max_bundle_time_mills": "200",  # each stage delays a release by up to this long
}
# Otherwise a bundle that a checkpoint interrupts has its output held back while its watermark goes ahead,
# and the next GroupByKey drops that output as late: a shard's users, or a whole window, vanish unannounced.
_KEEP_OUTPUT_BEFORE_WATERMARK = "--finish_bundle_before_checkpointing"
_REPLACE_DEAD_WORKERS = "--environment_cache_millis=0"  # a restarted job would be handed the dead one again


def is_flink(runner: str) -> bool:
    return runner.lower().removesuffix("runner") in ("flink", "portable")


def for_flink(flags: Sequence[str]) -> list[str]:
    """Beam would choose the newest Flink."""
    return _with_defaults(flags, {"--flink_version": TESTED_FLINK})


def for_flink_stream(flags: Sequence[str]) -> list[str]:
    """`flags`, and what a stream needs on Flink to lose nothing."""
    given = _values(flags)
    if given.get("--checkpointing_mode", "EXACTLY_ONCE") != "EXACTLY_ONCE":
        raise InputError("a stream needs --checkpointing_mode EXACTLY_ONCE, or a restart repeats events")
    if "--allow_non_restored_state" in given:
        raise InputError(
            "with part of its state a stream would lose or repeat events; "
            "leave out --allow_non_restored_state, and --savepoint_path too if the savepoint does not fit"
        )
    defaults = _STREAM_DEFAULTS | {"--job_name": f"userldp-stream-{uuid.uuid4().hex[:12]}"}
    if given.get("--flink_master", NO_ADDRESS[0]) in NO_ADDRESS:  # we cannot watch, so Flink must count
        defaults |= {"--number_of_execution_retries": str(MOST_RESTARTS), "--execution_retry_delay": "5000"}
    return [*_with_defaults(for_flink(flags), defaults), _KEEP_OUTPUT_BEFORE_WATERMARK, _REPLACE_DEAD_WORKERS]


def most_restarts(options: PipelineOptions) -> int | None:
    """How often in a row a watched job may fail. None if the operator has given Flink a limit instead."""
    given = options.get_all_options(drop_default=True, retain_unknown_options=True)
    return None if "number_of_execution_retries" in given else MOST_RESTARTS


def _with_defaults(flags: Sequence[str], defaults: dict[str, str]) -> list[str]:
    return [*flags, *(f"{name}={value}" for name, value in defaults.items() if name not in _values(flags))]


def _values(flags: Sequence[str]) -> dict[str, str]:
    """What follows each word, be it after an equals sign or as the next word."""
    pairs = zip(flags, [*flags[1:], ""], strict=False)
    return {flag.partition("=")[0]: flag.partition("=")[2] or following for flag, following in pairs}
