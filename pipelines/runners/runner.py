"""Beam's flags, the quiet embedded runner, and getting a worker's error back as one line."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.options import pipeline_options
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions

from ldp.errors import InputError
from ldp.host_logging import sparing_host_logging
from userldp.pipelines.runners.beam_flags import BeamFlags
from userldp.pipelines.runners.failures import innermost_cause, our_error
from userldp.pipelines.runners.flink_options import FLINK_OPTIONS, for_flink, for_flink_stream, is_flink
from userldp.transforms.batching.threads import is_single_threaded_batch
from userldp.transforms.beam_internals.notebook import NotebookPipeline, remove_folder
from userldp.transforms.beam_internals.quick_options import QuickOptions
from userldp.transforms.beam_internals.shortcuts import shortcuts

# Plain DirectRunner would first try to download Prism.
_EMBEDDED_NAMES = {"", "direct", "fnapi", "bundlebaseddirect", "switchingdirect"}
_RUNNER_NAMES = {"dataflow", "flink", "portable", "prism", "spark"}
_EMBEDDED_BATCH, _EMBEDDED_STREAM = "FnApiRunner", "BundleBasedDirectRunner"


@sparing_host_logging()
def beam_options(flags: Sequence[str], *, streaming: bool = False) -> PipelineOptions:
    """Checked options. With no runner named, or DirectRunner, they choose the embedded one.

    Call it before touching a bucket: S3, Azure and HDFS take their settings from these.
    """
    given = BeamFlags(flags) if flags else None
    runner = ((given and given.runner) or "").lower().removesuffix("runner")
    if given and runner not in _EMBEDDED_NAMES | _RUNNER_NAMES:
        raise InputError(
            f"--runner {given.runner} is not supported; use DirectRunner, FlinkRunner or DataflowRunner"
        )
    on_flink = is_flink(runner)
    if given:
        given.refuse_unknown(FLINK_OPTIONS if on_flink else frozenset())
    options_type = QuickOptions if runner in _EMBEDDED_NAMES else PipelineOptions
    if on_flink:
        flags = for_flink_stream(flags) if streaming else for_flink(flags)
    options = options_type(list(flags))
    standard = options.view_as(StandardOptions)
    standard.streaming = streaming
    if runner in _EMBEDDED_NAMES:
        standard.runner = _EMBEDDED_STREAM if streaming else _EMBEDDED_BATCH
        # A batch in one process needs no coders from type hints, and working them out is slow.
        options.view_as(pipeline_options.TypeOptions).pipeline_type_check = streaming
    FileSystems.set_options(options)
    return options


def is_embedded(options: PipelineOptions) -> bool:
    return options.view_as(StandardOptions).runner in (_EMBEDDED_BATCH, _EMBEDDED_STREAM)


def is_detached(options: PipelineOptions) -> bool:
    """Whether this process only describes the job, as a template's launcher or a dry run does."""
    template = options.view_as(pipeline_options.GoogleCloudOptions).template_location
    return not is_embedded(options) and bool(
        template or options.view_as(pipeline_options.TestOptions).dry_run
    )


def new_pipeline(options: PipelineOptions) -> beam.Pipeline:
    try:
        return NotebookPipeline(options=options)
    except ValueError as error:
        raise InputError(f"{' '.join(str(error).split())}; mend the Beam flags") from None


@contextmanager
def running(options: PipelineOptions) -> Iterator[Any]:
    """A pipeline to build in the block. It runs to its end when the block is left."""
    batch = is_single_threaded_batch(options)
    with quiet(options), plain_errors(options), shortcuts(batch) if is_embedded(options) else nullcontext():
        pipeline = new_pipeline(options)
        try:
            yield pipeline
        except BaseException:
            remove_folder(pipeline)
            raise
        result = pipeline.run(test_runner_api=not is_embedded(options))  # a slow self-check
        if not is_detached(options):
            result.wait_until_finish()


def quiet(options: PipelineOptions) -> AbstractContextManager[None]:
    """The embedded runner logs what it also raises. A cluster's messages are worth seeing."""
    with sparing_host_logging():
        return sparing_host_logging(hide_beam=is_embedded(options))


@contextmanager
def plain_errors(options: PipelineOptions) -> Iterator[None]:
    """Raises what a worker raised, without the step names and tracebacks that runners wrap it in."""
    try:
        yield
    except Exception as error:
        if str(error).startswith("KeyboardInterrupt"):  # Ctrl-C met the embedded runner inside a step
            raise KeyboardInterrupt from error
        if ours := our_error(f"{type(error).__name__}: {error}"):
            raise ours from error
        if is_embedded(options):
            raise
        cause = innermost_cause(str(error) or type(error).__name__)
        raise OSError(f"the job failed: {cause}; see the runner's log") from error
