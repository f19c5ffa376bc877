"""Categories that are all but alike are reckoned once, so that the work hardly grows with the domain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ldp.arrays import Floats, Integers

_COARSE_VALUES = 2**12  # no second key has more values than this


@dataclass(frozen=True, eq=False)
class CategoryGroups:
    group_of: Integers  # for each category
    sizes: Floats  # for each group

    @classmethod
    def singly(cls, categories: int) -> CategoryGroups:
        return cls(np.arange(categories), np.ones(categories))

    @classmethod
    def by(cls, fine: Floats, coarse: Floats) -> CategoryGroups:
        """Categories share a group if both keys round to the same whole numbers."""
        keys = np.rint(fine) * _COARSE_VALUES + np.rint(coarse)
        _, group_of, sizes = np.unique(keys, return_inverse=True, return_counts=True)
        return cls(group_of, sizes.astype(np.float64))

    def mean(self, values: Floats) -> Floats:
        """From a value for each category to one for each group."""
        return np.bincount(self.group_of, values) / self.sizes

    def total(self, values: Floats) -> Floats:
        """The sum over all categories, for each row of values by group."""
        return (values @ self.sizes)[..., None]
