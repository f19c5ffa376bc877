"""A warning, for the operator alone, that a domain looks like the log's own list of distinct items."""

from __future__ import annotations

from collections.abc import Iterable

import apache_beam as beam
import numpy as np

from ldp.arrays import Integers
from ldp.domain import Domain
from ldp.questions.question import Question
from userldp.transforms.batching.user_batch import UserBatch

# A public list that should have this many items with no holder lacks them all once in twenty times.
_LEAST_MISSING = 3


class WarnOfCopiedDomain(beam.PTransform):
    """Batches of users, grouped under a question about a `Domain`, to one list of notices for the log.

    A user counts as a holder once in each window and slice.
    """

    def __init__(self, question: Question) -> None:
        super().__init__()
        assert isinstance(question.subject, Domain)
        self._count = _HoldersFn(question.slices, question.subject.categories, len(question.subject.items))

    def expand(self, users: beam.PCollection[UserBatch]) -> beam.PCollection[list[str]]:
        return (
            users
            | "Unwindow" >> beam.WindowInto(beam.window.GlobalWindows())
            | "Holders" >> beam.CombineGlobally(self._count)
            | "Judge" >> beam.Map(copied_domain_notices)
        )


class _HoldersFn(beam.CombineFn):
    """Each item's holders. Once all items have three, nothing more is read."""

    def __init__(self, slices: int, categories: int, items: int) -> None:
        self._slices, self._categories, self._items = slices, categories, items

    def create_accumulator(self) -> Integers:
        return np.zeros(self._items, np.int64)

    def add_input(self, holders: Integers, batch: UserBatch) -> Integers:
        if holders.min() > 2:
            return holders
        cells = self._slices * self._categories
        counts = np.bincount(batch.categories(), minlength=cells)[:cells]
        return holders + counts.reshape(self._slices, -1).sum(axis=0)[: self._items]

    def merge_accumulators(self, parts: Iterable[Integers]) -> Integers:
        return sum(parts, self.create_accumulator())

    def extract_output(self, holders: Integers) -> Integers:
        return holders


def copied_domain_notices(holders: Integers) -> list[str]:
    """A list made without the log has, beside items with one holder, some with none.

    Their expected number is taken from those with one holder and with two, as by Chao's estimate of unseen
    species.
    """
    none, one, two = (int(np.count_nonzero(holders == count)) for count in range(3))
    if none or one * (one - 1) / (2 * (two + 1)) < _LEAST_MISSING:
        return []
    return [
        f"warning: the domain looks copied from the log: {one:,} of its {len(holders):,} items have exactly "
        "one holder, and none has no holder. A release shows every name, so no guarantee covers such a "
        "list; use a public one, or find the frequent items with 'ldp discover'"
    ]
