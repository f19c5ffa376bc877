"""`weight='records'` for a question that reads the filler's share itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ldp.estimate import Estimate
from ldp.mechanisms.by_records import ByRecords
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import SubsetSelection
from ldp.users import Users


@dataclass(frozen=True, eq=False)
class Padded(ByRecords, kind="padded"):
    """As `ByRecords`, but the estimate keeps the filler as its last category.

    With `last_is_absent`, a record of the last category counts as `max_records` records. Its share is
    then that of the absent users, who hold nothing else.
    """

    last_is_absent: bool

    def _prepared(self, users: Users) -> Users:
        if self.last_is_absent:
            counts = np.where(users.items == self.categories - 1, self.max_records, users.counts)
            users = Users(users.offsets, users.items, counts)
        return super()._prepared(users)

    def _finished(self, filled: Estimate) -> Estimate:
        return replace(filled, parameters={**filled.parameters, "max_records": self.max_records})

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        return [cls(3, OneRecord(4, SubsetSelection(4, 1.0, 1)), 4, absent) for absent in (True, False)]
