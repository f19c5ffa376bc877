"""An audit of `population`: how well whole releases tell two logs apart that differ by one user."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import stats

from ldp.accounting import Budget
from ldp.questions.bins import Bins
from ldp.questions.question import Question
from ldp.releases.release import Release

LOCAL_EPSILON = 1.0
_LUCK = 0.001  # the chance that a bound is above the truth


def presence(_logs: object) -> Iterator[list[str]]:
    yield ["question", "users", "population", "ε shown by the audit", "ε claimed"]
    shares, numbers = Question(["0", "1"]), Question(Bins([0, 0.5, 1]))
    for name, question, users, population in (
        ("shares", shares, 1, None),
        ("shares", shares, 1, 2),
        ("shares", shares, 2, 2),
        ("reach", Question(["0", "1"], measure="reach"), 1, 2),
        ("numbers", numbers, 1, 2),
    ):
        asked = Question(question.subject, measure=question.measure, population=population)
        shown = audit(asked, users, trials=300)
        # Without a population nothing is claimed, and the audit must notice the user.
        holds = (shown <= LOCAL_EPSILON) == (population is not None)
        cells = (
            f"{users} or {users + 1}",
            str(population or "none"),
            f"{shown:.2f}{' (missed)' * (not holds)}",
        )
        yield [name, *cells, f"{LOCAL_EPSILON:g}" if population else "none"]


def audit(question: Question, users: int, trials: int) -> float:
    """The least ε that explains the releases of `users` holders of "0", with or without one of "1"."""
    logs = ["0"] * users, ["0"] * users + ["1"]
    first, second = (Counter(own) for own in _releases(question, logs, trials))
    counts = np.array([[own[text] for text in first.keys() | second.keys()] for own in (first, second)])
    miss = _LUCK / (2 * counts.size)
    # Clopper and Pearson's bounds on the chance of each release under each log.
    least = np.nan_to_num(stats.beta.ppf(miss, counts, trials - counts + 1))
    most = np.nan_to_num(stats.beta.ppf(1 - miss, counts + 1, trials - counts), nan=1)
    return float(np.log(max((least / most[::-1]).max(), 1)))


def _releases(question: Question, logs: Sequence[Sequence[str]], trials: int) -> list[list[str]]:
    """Each log's releases as text, from the real transform. Every trial is a window of its own."""
    import apache_beam as beam

    from userldp.pipelines.runners.runner import beam_options, running
    from userldp.transforms import EstimateHistogram

    def records(window: int) -> Iterator[object]:
        for user, item in enumerate(logs[window // trials]):
            yield beam.window.TimestampedValue((user, item), window)

    def write(release: Release, folder: str) -> None:
        name = round(release.window.start.timestamp())
        Path(folder, str(name)).write_text(replace(release, window=None).to_json())

    with TemporaryDirectory() as folder:
        with running(beam_options([])) as pipeline:
            (
                pipeline
                | beam.Create(range(len(logs) * trials))
                | beam.FlatMap(records)
                | beam.WindowInto(beam.window.FixedWindows(1))
                | EstimateHistogram(question, Budget(local_epsilon=LOCAL_EPSILON), shards=1)
                | beam.Map(write, folder)
            )
        texts = [Path(folder, str(window)).read_text() for window in range(len(logs) * trials)]
    return [texts[start : start + trials] for start in range(0, len(texts), trials)]
