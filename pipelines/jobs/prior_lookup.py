"""A job's method, with the earlier release that `prior` names."""

from __future__ import annotations

import os
from datetime import datetime

from ldp.protocols.method import Method
from ldp.questions.question import Question
from ldp.releases.release import Release
from userldp.pipelines.description.job import Job
from userldp.pipelines.notices import notify
from userldp.pipelines.publishing import read_release, released_windows


def method_of(job: Job, question: Question, before: datetime | None = None) -> Method:
    """Where `prior` names a folder of windows, the prior is the last that ends by `before`."""
    path = job.method.prior
    method = job.method.resolve(_find(path, job, before) if isinstance(path, str) else None)
    method.check_prior(question.labels, seeded=job.engine.seed is not None)
    return method


def _find(path: str, job: Job, before: datetime | None) -> Release | None:
    windows, output = released_windows(path), job.destination.output
    # A scheduled job names its own output, which holds no earlier window on the first day.
    is_output = output is not None and os.path.normpath(path) == os.path.normpath(output)
    if not windows and not (is_output and job.windows.window is not None):
        return read_release(path)
    earlier = [folder for folder, window in windows.items() if before is None or window.end <= before]
    if not earlier:
        notify(f"{path} holds no earlier window, so this run has no prior")
        return None
    return read_release(earlier[-1])
