"""A batch job that outlives its launcher, as a template's does. Workers publish, and the first one wins."""

from __future__ import annotations

import logging
from collections.abc import Callable

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from ldp.errors import InputError
from ldp.releases.release import Release
from userldp.pipelines.jobs.batch import BatchJob
from userldp.pipelines.publishing.delivery import Delivery, release_candidate
from userldp.pipelines.publishing.series_folder import folder_of
from userldp.pipelines.runners.runner import running


def launch(
    job: BatchJob | None,
    options: PipelineOptions,
    output: str,
    conclude: Callable[[], object],
    if_empty: str | None,
) -> None:
    """`conclude` runs on a worker once all is published. A job that found no users fails with `if_empty`.

    A template's launcher must describe a job even when its release is made. With no `job`, that one only
    concludes.
    """
    with running(options) as pipeline:
        if job is None:
            outcomes = pipeline | "MadeBefore" >> beam.Create([output])
        else:
            outputs = job.build(pipeline)
            # The runner commits a draw here, so a retried publisher is handed the same one.
            settled = outputs.releases | "Settle" >> beam.Reshuffle()
            published = settled | "Publish" >> beam.Map(_publish, output)
            outputs.notices | "ListNotices" >> beam.FlatMap(list) | "LogNotices" >> beam.Map(_log)
            withheld = outputs.withheld | "LogWithheld" >> beam.Map(_log)
            ends = (published,) if job.choice is None else (published, withheld)
            outcomes = ends | "Outcomes" >> beam.Flatten()
        (
            outcomes
            | "UnwindowOutcomes" >> beam.WindowInto(beam.window.GlobalWindows())
            | "CountOutcomes" >> beam.combiners.Count.Globally()
            | "Conclude" >> beam.Map(_conclude, conclude, if_empty)
        )


def _publish(release: Release, output: str) -> str:
    folder = folder_of(release, output)
    Delivery(first_wins=True).deliver([release_candidate(release, folder)])
    return folder


def _log(notice: str) -> str:
    logging.getLogger("userldp").warning("ldp: %s", notice)
    return notice


def _conclude(outcomes: int, conclude: Callable[[], object], if_empty: str | None) -> None:
    if not outcomes and if_empty:
        raise InputError(if_empty)
    conclude()
