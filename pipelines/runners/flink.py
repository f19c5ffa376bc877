"""Mistakes that a job on a Flink cluster would show late, or never."""

from __future__ import annotations

from contextlib import suppress

from apache_beam.options.pipeline_options import (
    FlinkRunnerOptions,
    PipelineOptions,
    PortableOptions,
    SetupOptions,
    WorkerOptions,
)

from ldp.errors import InputError
from userldp.pipelines.runners.flink_cluster import Cluster
from userldp.pipelines.runners.flink_options import TESTED_FLINK


def check_flink(options: PipelineOptions) -> None:
    """Other runners pass, and so does a cluster that only the job server knows."""
    if (cluster := Cluster.of(options)) is None:
        return
    flink, portable = options.view_as(FlinkRunnerOptions), options.view_as(PortableOptions)
    setup = options.view_as(SetupOptions)
    brings_userldp = (
        portable.environment_config,
        portable.environment_options,
        options.view_as(WorkerOptions).sdk_container_image,
        setup.extra_packages,
        setup.setup_file,
        setup.requirements_file,
    )
    if portable.environment_type in (None, "DOCKER") and not any(brings_userldp):
        raise InputError(
            "Flink would start Beam's own image, which does not have userldp; give --sdk_container_image, or "
            "--environment_type PROCESS --environment_options process_command=/path/to/worker.py"
        )
    if flink.flink_job_server_jar or portable.job_endpoint:
        return
    with suppress(OSError):  # the job server may have credentials that we lack
        line = ".".join(cluster.version().split(".")[:2])
        if line != flink.flink_version:
            raise InputError(
                f"the cluster runs Flink {line}, and the job server would be for {flink.flink_version}; "
                f"give --flink_version {line} (userldp is tested on {TESTED_FLINK})"
            )
