"""The whole job, for use in your own pipeline."""

from __future__ import annotations

from typing import Any

import apache_beam as beam

from ldp.accounting import Budget
from ldp.protocols.method import Method
from ldp.questions.question import Asked, Question
from userldp.transforms.group import DEFAULT_SHARDS, GroupByUser, WithFigures
from userldp.transforms.run_protocol import RunProtocol
from userldp.transforms.windows import Windows


class EstimateHistogram(beam.PTransform):
    """Records to one `ldp.Release` for each window.

    A record is a named tuple, `beam.Row`, dataclass or dict, which is read by name, or a plain (user, item)
    pair. Arrow batches and tables hold many. A runner that retries a step draws fresh noise, so make only
    one result of a run visible.

    Args:
        domain: The public items, as a `Domain` or a list, or a `Question`.
            It names the fields of its number and its slices. In a plain tuple, slices follow the user.
        budget: What each window spends.
        method: The protocol and its options. The default is `auto`.
        user_column: The field that holds the user's id.
        item_column: The field that holds the item.
        count_column: The field that says how many records a row stands for. Plain tuples are then
            (user, item, count).
        windows: Gives a release for each of these windows, by `time_column`, as in `GroupByUser`.
        time_column: The field that holds a datetime or an Arrow timestamp.
        confidence: The level of each interval.
        min_users: A window with fewer users gives no release.
        shards: Give about one for each million records.
        seed: For tests only. It marks the release as not private.
        with_figures: Gives the pair (releases, figures). A window's figures count its unknown items and
            skipped rows, and their `notices()` are sentences. They are exact, and must not be published.

    Raises:
        InputError: For an argument out of range, or windows that can fire twice or merge. While the job
            runs, for a record that lacks a named field, an id that cannot be compared exactly, or an
            unknown item under a domain without (other).
    """

    def __init__(
        self,
        domain: Asked,
        budget: Budget,
        method: Method | None = None,
        *,
        user_column: str = "user_id",
        item_column: str = "item",
        count_column: str | None = None,
        windows: Windows | None = None,
        time_column: str = "timestamp",
        confidence: float = 0.95,
        min_users: int = 1,
        shards: int = DEFAULT_SHARDS,
        seed: int | None = None,
        with_figures: bool = False,
    ) -> None:
        super().__init__()
        domain = Question.of(domain).simplest
        self._group = GroupByUser(
            domain,
            user_column=user_column,
            item_column=item_column,
            count_column=count_column,
            windows=windows,
            time_column=time_column,
            shards=shards,
            with_figures=with_figures,
        )
        self._run = RunProtocol(
            domain,
            method or Method(),
            budget,
            confidence=confidence,
            min_users=min_users,
            shards=shards,
            seed=seed,
        )

    def expand(self, records: beam.PCollection[Any]) -> Any:
        grouped = records | "GroupByUser" >> self._group
        if isinstance(grouped, WithFigures):
            return WithFigures(grouped.result | "RunProtocol" >> self._run, grouped.figures)
        return grouped | "RunProtocol" >> self._run
