"""Mistakes that a Dataflow job would show only after its workers had started, or never."""

from __future__ import annotations

from apache_beam.options.pipeline_options import (
    GoogleCloudOptions,
    PipelineOptions,
    SetupOptions,
    StandardOptions,
    TestOptions,
    WorkerOptions,
)

from ldp.errors import InputError
from userldp.pipelines.reading.files import is_local


def check_dataflow(options: PipelineOptions, *worker_paths: str | None) -> None:
    """`worker_paths` are what the workers read or write. Other runners pass."""
    if not options.view_as(StandardOptions).runner.lower().startswith("dataflow"):
        return
    cloud, setup = options.view_as(GoogleCloudOptions), options.view_as(SetupOptions)
    if not (cloud.temp_location or "").startswith("gs://"):
        # Beam would make a bucket of its own accord, too late for the job's results to wait there.
        raise InputError("Dataflow needs a private folder in a bucket; give --temp_location gs://BUCKET/tmp")
    settings = [*(cloud.dataflow_service_options or ()), *(options.get_all_options()["experiments"] or ())]
    if any("streaming_mode_at_least_once" in setting for setting in settings):
        raise InputError("in at-least-once mode a user could report twice; leave that option out")
    if options.view_as(TestOptions).dry_run:
        return
    image = options.view_as(WorkerOptions).sdk_container_image
    if not (image or setup.extra_packages or setup.setup_file or setup.requirements_file):
        raise InputError("Dataflow's workers do not have userldp; give --sdk_container_image")
    for path in worker_paths:
        if path and is_local(path):
            raise InputError(f"Dataflow's workers cannot reach {path}; give a gs:// address")
