"""Makes the embedded runner fit for one pipeline's windows, and leaves every other pipeline as it is."""

from __future__ import annotations

from functools import partial
from typing import Any

import apache_beam as beam

from ldp.errors import InputError
from userldp.transforms.beam_internals.replacing import Function


def mend_embedded_runner(pipeline: beam.Pipeline) -> None:
    """Call it while the pipeline is built. It does nothing to a cluster's runner."""
    runner = pipeline.runner
    is_embedded = any(word in type(runner).__name__ for word in ("Direct", "Interactive"))
    if is_embedded and not isinstance(runner.run_pipeline, partial):
        runner.run_pipeline = partial(_start_mended, runner.run_pipeline)


def _start_mended(start: Function, *arguments: Any, **keywords: Any) -> Any:
    try:
        from userldp.transforms.beam_internals.stream_evaluators import mended_steps
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"the embedded runner of Beam {beam.__version__} would drop windows, and cannot be mended "
            f"({error}); install the version of Beam that userldp asks for, or run on Flink or Dataflow"
        ) from error
    with mended_steps():
        return start(*arguments, **keywords)
