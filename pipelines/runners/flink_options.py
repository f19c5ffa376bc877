"""Flags that Beam's Flink job server reads and the Python SDK does not declare, and a stream's defaults."""

from __future__ import annotations

from collections.abc import Sequence

from ldp.errors import InputError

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


def for_flink_stream(flags: Sequence[str]) -> list[str]:
    """`flags`, and what a stream needs on Flink to lose nothing."""
    for flag, following in zip(flags, [*flags[1:], ""], strict=False):
        name, _, value = flag.partition("=")
        if name == "--checkpointing_mode" and (value or following) != "EXACTLY_ONCE":
            raise InputError("a stream needs --checkpointing_mode EXACTLY_ONCE, or a restart repeats events")
        if name == "--allow_non_restored_state":
            raise InputError(
                "with part of its state a stream would lose or repeat events; "
                "leave out --allow_non_restored_state, and --savepoint_path too if the savepoint does not fit"
            )
    given = {flag.partition("=")[0] for flag in flags}
    defaults = [f"{name}={value}" for name, value in _STREAM_DEFAULTS.items() if name not in given]
    return [*flags, *defaults, _KEEP_OUTPUT_BEFORE_WATERMARK, _REPLACE_DEAD_WORKERS]
