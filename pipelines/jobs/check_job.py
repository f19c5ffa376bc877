"""A look at a log before anything is spent on it. It draws no noise, and all it shows is exact."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.options.pipeline_options import PipelineOptions

from ldp.accounting import BOUNDS, Guarantee, compose
from ldp.accounting.rounding import figure
from ldp.arrays import Floats
from ldp.display.wording import counted, how_frequent
from ldp.domain import Domain
from ldp.errors import BudgetError
from ldp.protocols.discovery.forecast import Forecast
from ldp.protocols.method import Method
from ldp.questions.inquiry import Inquiry
from ldp.simulation.advice import Scenario
from ldp.string_users import StringUsers
from userldp.pipelines.jobs.batch import BatchJob, overflow_notice
from userldp.pipelines.notices import shown
from userldp.pipelines.publishing.ledger import Ledger
from userldp.pipelines.runners.progress_line import progress_line
from userldp.pipelines.runners.runner import is_embedded, running
from userldp.pipelines.runners.staging import Staging, staging_for
from userldp.transforms.batching.user_batch import UserBatch

_CAUTION = (
    "Nothing was drawn, spent or written. These figures are exact and not private: do not publish them, and "
    "do not build the domain from the items shown here, since an item's name can give away the one user "
    "who has it."
)


@dataclass(frozen=True, repr=False)
class Check:
    """What `estimate(..., check=True)` found. It is exact, and for the operator alone. `print` explains it.

    Attributes:
        users: The number of users in the log or, with windows, in each window that is still to be made.
        guarantees: What each release would spend. A window that would be withheld has none.
        expected_tv: The total variation error to expect of the median release; None if there is no release,
            and for reach, numbers and a discovery.
        notices: What was skipped or unknown in the log.
        refusal: Why the ledger would not pay, if it would not.
        least_share: For a discovery, the share from which the median release nearly always finds a string.
    """

    users: tuple[int, ...]
    guarantees: tuple[Guarantee, ...]
    expected_tv: float | None
    notices: tuple[str, ...]
    refusal: str | None
    _lines: tuple[str, ...]
    least_share: float | None = None

    def __repr__(self) -> str:
        return "\n".join(map(shown, self._lines))


def run_check(batch: BatchJob, ledger: Ledger | None, options: PipelineOptions, folder: str) -> Check:
    with staging_for(options, folder) as staging:
        with progress_line(), running(options) as pipeline:
            users, notices = batch.group(pipeline, spill=folder if is_embedded(options) else None)
            sizes = users | "Measure" >> beam.Map(_measure) | beam.CombineGlobally(_add).without_defaults()
            sizes | "WriteSizes" >> beam.Map(_stage_sizes, batch, staging)
            notices | "WriteNotices" >> beam.Map(lambda lines: staging.write("notices", json.dumps(lines)))
        found = [json.loads(text) for text in staging.read("sizes")]
        return _explain(batch, ledger, found, tuple(json.loads(staging.read_one("notices"))))


def _measure(batch: UserBatch) -> Floats:
    """The users, and the sums over them of the logarithms of their records and of their strings' length.

    In a discovery only a user's distinct strings count as records.
    """
    users = batch.load()
    if not isinstance(users, StringUsers):
        return np.array([len(users), np.log(users.totals).sum(), 0])
    distinct, lengths = np.diff(users.offsets), np.maximum(users.strings.lengths, 1)[users.items]
    return np.array([len(users), np.log(distinct).sum(), np.log(lengths) @ (1 / distinct[users.owners])])


def _add(parts: Iterable[Floats]) -> Floats:
    return sum(parts, np.zeros(3))


def _stage_sizes(
    sizes: Floats, batch: BatchJob, staging: Staging, window: Any = beam.DoFn.WindowParam
) -> None:
    users = int(sizes[0])
    records, length = (round(math.exp(logs / max(users, 1))) for logs in sizes[1:])
    entry = users, records, length, not batch.withholds(users, window)
    staging.write(f"sizes{window.end.micros:020}", json.dumps(entry))


def _explain(batch: BatchJob, ledger: Ledger | None, found: list[Any], notices: tuple[str, ...]) -> Check:
    """`found` has, for each window, its users, a typical user's sizes, and whether it would be released."""
    users = tuple(count for count, *_ in found)
    released = sorted(sizes for *sizes, passes in found if passes)
    inquiry, population = Inquiry(batch.question, batch.method), batch.question.population
    forecasts = [_forecast(batch, *sizes) for sizes in released if batch.question.discovers]
    guarantees = tuple(own.guarantee for own in forecasts) or tuple(
        inquiry.open(batch.budget, population or count)[1] for count, *_ in released
    )
    listed = isinstance(batch.question.subject, Domain)
    lines = [_users_line(users, len(released), windowed=batch.choice is not None)]
    lines += [f"Rows: {notice}." for notice in notices] or [
        f"Rows: all were read{', and every item is in the domain' if listed else ''}."
    ]
    if population is not None and max(users, default=0) > population:
        lines.append(f"Population: {overflow_notice(max(users), population).removeprefix('warning: ')}.")
    error = refusal = least_share = None
    if released:
        middle = len(released) // 2
        if forecasts:
            least_share, words = forecasts[middle].least_share, _findable(forecasts[middle])
        elif batch.question.measure == "reach" or batch.question.value_column is not None:
            words = "Expected error: it is predicted only for the shares of items."
        else:
            error, words = _error(batch, guarantees[middle], *released[middle][:2])
        lines += [*_budget_lines(guarantees, batch.budget.delta), words]
        if ledger is not None:
            try:
                total = ledger.check(*guarantees).central_epsilon
                allowed = ledger.balance()["budget"]["central_epsilon"]
                lines.append(f"Ledger: the central epsilon spent would reach {figure(total)} of {allowed:g}.")
            except BudgetError as failure:
                refusal = str(failure)
                lines.append(f"Ledger: it would refuse, since {refusal}.")
    return Check(users, guarantees, error, notices, refusal, (*lines, "", _CAUTION), least_share)


def _users_line(users: tuple[int, ...], released: int, windowed: bool) -> str:
    if not users:
        return "Users: none, since the log has no record in a window that is still to be released."
    if not windowed:
        return f"Users: {users[0]:,}{'' if released else ', which is fewer than `min_users`'}."
    return (
        f"Users: from {min(users):,} to {max(users):,} in each of {counted(len(users), 'window')}, of which "
        f"{released:,} would be released."
    )


def _budget_lines(guarantees: tuple[Guarantee, ...], delta: float) -> Iterator[str]:
    cost = guarantees[0] if len(guarantees) == 1 else compose(guarantees, delta)
    local = f"spend a local epsilon of {figure(cost.local_epsilon)}, and"
    if cost.local_epsilon is None:
        local = "have no local guarantee, and spend"
    yield (
        f"Budget: {'the release' if len(guarantees) == 1 else 'the windows together'} would {local} a "
        f"central epsilon of {figure(cost.central_epsilon)} with delta {figure(cost.delta)}."
    )


def _forecast(batch: BatchJob, users: int, strings: int, length: int) -> Forecast:
    windowed = batch.choice is not None
    return Forecast.of(batch.budget, users, strings_per_user=strings, length=length, windowed=windowed)


def _findable(forecast: Forecast) -> str:
    hint = "" if forecast.length is None else " 'ldp advise --discover' shows what would find more."
    return f"What can be found: {how_frequent(forecast.least_share, forecast.length)}{hint}"


def _error(batch: BatchJob, guarantee: Guarantee, active: int, records: int) -> tuple[float, str]:
    """One record a user errs the same for any users. Other protocols gain on it as far as users are alike."""
    scenario = Scenario(max(batch.question.slices * len(batch.question.labels) - 1, 2), records)
    users, general = guarantee.users, guarantee.bound in BOUNDS
    budget = batch.budget.local_epsilon_for(users) if general else batch.budget
    plain = scenario.predict(Method("one-record"), users, budget).tv
    plain = alike = min(plain * max(users / max(active, 1), 1), 1)  # blank reports bring only noise
    if general and batch.question.is_plain:
        alike = scenario.predict(Method(batch.method.protocol, records_per_user=records), users, budget).tv
    hope = f", or as little as {alike:.2g} if the users are alike" if alike < 0.8 * plain else ""
    return plain, (
        f"Expected error: a total variation of about {plain:.2g}{hope}. That is the part of all the shares "
        f"{'of slices and items together ' if batch.question.by else ''}that is misplaced, from 0 to 1."
    )
