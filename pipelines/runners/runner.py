"""Beam's flags, the quiet embedded runner, and getting a worker's error back as one line."""

from __future__ import annotations

import argparse
import difflib
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import apache_beam as beam
from apache_beam.options import pipeline_options
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions

from ldp.errors import BudgetError, InputError
from userldp.pipelines.runners.dofn_specs import inspecting_once
from userldp.pipelines.runners.flink_options import FLINK_OPTIONS, for_flink_stream

# Plain DirectRunner would first try to download Prism.
_EMBEDDED_NAMES = {"", "direct", "fnapi", "bundlebaseddirect", "switchingdirect"}
_RUNNER_NAMES = {"dataflow", "flink", "portable", "prism", "spark"}
_EMBEDDED_BATCH, _EMBEDDED_STREAM = "FnApiRunner", "BundleBasedDirectRunner"
_RAISED_ON_A_WORKER = re.compile(
    r"\b(InputError|BudgetError|OSError|PermissionError|FileNotFoundError): (.+?)(?: \[while running.*)?$",
    re.M,
)


class _EmbeddedOptions(PipelineOptions):
    """Keeps its views, which share its values. Beam would build a parser for each, at every step."""

    def view_as(self, cls: type) -> Any:
        views = self.__dict__.setdefault("_views", {})
        if cls not in views:
            views[cls] = super().view_as(cls)
        return views[cls]


def beam_options(flags: Sequence[str], *, streaming: bool = False) -> PipelineOptions:
    """Checked options. With no runner named, or DirectRunner, they choose the embedded one."""
    known, unknown, names = _parse(flags)
    runner = (known.runner or "").lower().removesuffix("runner")
    if runner not in _EMBEDDED_NAMES | _RUNNER_NAMES:
        raise InputError(
            f"--runner {known.runner} is not supported; use DirectRunner, FlinkRunner or DataflowRunner"
        )
    on_flink = runner in ("flink", "portable")
    _refuse_unknown(unknown, names, FLINK_OPTIONS if on_flink else frozenset())
    # Beam calls the job server's flags unparseable though it passes them on, and talks after our last line.
    logging.getLogger(pipeline_options.__name__).setLevel(logging.ERROR)
    logging.getLogger("apache_beam.utils.subprocess_server").setLevel(logging.ERROR)
    options_type = _EmbeddedOptions if runner in _EMBEDDED_NAMES else PipelineOptions
    options = options_type(list(for_flink_stream(flags) if streaming and on_flink else flags))
    standard = options.view_as(StandardOptions)
    standard.streaming = streaming
    if runner in _EMBEDDED_NAMES:
        standard.runner = _EMBEDDED_STREAM if streaming else _EMBEDDED_BATCH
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
        return beam.Pipeline(options=options)
    except ValueError as error:
        raise InputError(f"{' '.join(str(error).split())}; mend the Beam flags") from None


@contextmanager
def running(options: PipelineOptions) -> Iterator[Any]:
    """A pipeline to build in the block. It runs to its end when the block is left."""
    with quiet(options), plain_errors(options), inspecting_once() if is_embedded(options) else nullcontext():
        pipeline = new_pipeline(options)
        yield pipeline
        result = pipeline.run(test_runner_api=not is_embedded(options))  # a slow self-check
        if not is_detached(options):
            result.wait_until_finish()


@contextmanager
def quiet(options: PipelineOptions) -> Iterator[None]:
    """Silences Beam's logging on the embedded runner. A cluster's messages are worth seeing."""
    before = logging.root.manager.disable
    if is_embedded(options):
        logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(before)


@contextmanager
def plain_errors(options: PipelineOptions) -> Iterator[None]:
    """Raises what a worker raised, without the step names and tracebacks that runners wrap it in."""
    try:
        yield
    except Exception as error:
        if str(error).startswith("KeyboardInterrupt"):  # Ctrl-C met the embedded runner inside a step
            raise KeyboardInterrupt from error
        found = _RAISED_ON_A_WORKER.findall(f"{type(error).__name__}: {error}")
        if found:
            kind, message = found[-1]
            raise {"InputError": InputError, "BudgetError": BudgetError}.get(kind, OSError)(
                message
            ) from error
        if is_embedded(options):
            raise
        last_line = (str(error).strip().splitlines() or [type(error).__name__])[-1]
        raise OSError(f"the job failed: {last_line}; see the runner's log") from error


def _parse(flags: Sequence[str]) -> tuple[argparse.Namespace, list[str], list[str]]:
    # Beam's own parsing drops what it does not know, and takes any prefix for a flag.
    parser = pipeline_options._BeamArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    for group in {str(group): group for group in PipelineOptions.__subclasses__()}.values():
        group._add_argparse_args(parser)
    try:
        known, unknown = parser.parse_known_args(flags)
    except argparse.ArgumentError as error:
        raise InputError(f"{error}; mend that Beam flag") from None
    return known, unknown, list(parser._option_string_actions)


def _refuse_unknown(words: Sequence[str], names: list[str], runner_options: frozenset[str]) -> None:
    takes_value = False
    for word in words:
        flag = word.partition("=")[0]
        if flag.startswith("--") and flag[2:] in runner_options:
            takes_value = "=" not in word
        elif takes_value and not flag.startswith("--"):
            takes_value = False
        else:
            near = difflib.get_close_matches(flag, names, n=1, cutoff=0.85)
            cure = f"did you mean {near[0]}?" if near else "see --help for the flags"
            raise InputError(f"unknown argument {flag}; {cure}")
