"""What the answers to all questions share: from ratios to tables, slices and counts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ldp.arrays import Floats
from ldp.estimate import Estimate
from ldp.questions.question import Question, slice_name
from ldp.questions.ratios import Ratio, Sum
from ldp.releases.answer import Figure, Slice, Table

# From raw values and their errors to the best guess at them.
Guess = Callable[[Ratio], Estimate]


def as_distribution(ratio: Ratio) -> Estimate:
    return Estimate.from_raw(ratio.raw, ratio.standard_error, bias=ratio.bias, parameters={})


def figure(estimate: float, low: float, high: float) -> Figure:
    """An estimate that leans on others may leave its own interval, which is then stretched to hold it."""
    return Figure(float(estimate), float(min(low, estimate)), float(max(high, estimate)))


@dataclass(frozen=True)
class Tabulation:
    question: Question
    deviations: float  # how many standard errors an interval reaches
    users: int
    max_records: int | None

    @property
    def all_weight(self) -> int:
        """What a share of 1 stands for: all users or, if records are weighted, the most they can have."""
        return self.users * (self.max_records or 1)

    def table(self, ratio: Ratio, guess: Guess, overall: Table | None = None) -> Table:
        """If the whole is lost in noise, the estimates are the `overall` ones and nothing is ruled out."""
        size = len(ratio.part.value)
        if ratio.whole.is_measurable(self.deviations):
            estimate, (low, high) = guess(ratio), ratio.interval(self.deviations)
        else:
            shares = np.full(size, 1 / size) if overall is None else overall.estimate.shares
            low, high = np.zeros(size), np.ones(size)
            estimate = Estimate(shares, shares, np.full(size, np.inf), np.zeros(size), np.inf)
        table = Table(estimate, np.minimum(low, estimate.shares), np.maximum(high, estimate.shares))
        if self.max_records is None and self.question.measure != "reach":
            return table
        return replace(table, counts=self.counts(ratio.part, estimate.shares * ratio.whole.value))

    def counts(self, part: Sum, guessed: Floats) -> Floats:
        low, high = part.interval(self.deviations)
        return np.stack([np.clip(guessed, low, high), low, high]) * self.all_weight

    def single(self, ratio: Ratio) -> Figure:
        """A ratio of one value."""
        if not ratio.whole.is_measurable(self.deviations):
            return Figure(0.5, 0.0, 1.0)
        return figure(
            np.clip(ratio.raw, 0, 1).item(), *(end.item() for end in ratio.interval(self.deviations))
        )

    def slices(self, sizes: Ratio, guess: Guess, tables: Sequence[Table]) -> tuple[Slice, ...]:
        shares = self.table(sizes, guess)
        counts = self.counts(sizes.part, shares.estimate.shares * sizes.whole.value)
        return tuple(
            Slice(
                slice_name(values),
                values,
                figure(shares.estimate.shares[place], shares.low[place], shares.high[place]),
                figure(*counts[:, place]),
                bool(np.isinf(table.estimate.standard_error).all()),
                table,
            )
            for place, (values, table) in enumerate(zip(self.question.slice_values, tables, strict=True))
        )

    def active_users(self, active: Sum) -> Figure:
        ends = np.clip(active.value, 0, 1), *active.interval(self.deviations)
        return figure(*(end.item() * self.users for end in ends))
