"""From rows of raw items and counts to the category numbers and counts that are grouped."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa

from ldp.arrays import Integers
from ldp.domain import Domain
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.stand_ins import stand_ins
from userldp.transforms.records.counts import read_counts
from userldp.transforms.records.figures import LogFigures
from userldp.transforms.records.matching import ItemMatcher


class RowEncoder:
    """A row that stands for no record gets the count 0 and a stand-in category, which keeps its user.

    Under a domain without (other) an unknown item raises InputError, unless `refuse_unknown` is false:
    its row then stands for no record.
    """

    def __init__(self, domain: Domain, refuse_unknown: bool = True) -> None:
        self._domain = domain
        self._leaves_out = not (refuse_unknown or domain.other)
        self._matcher = ItemMatcher(domain, refuse_unknown)

    def encode(self, rows: pa.RecordBatch) -> tuple[Integers, Integers | None, LogFigures]:
        """Each row's category, its count (None if all are 1), and what the operator should hear."""
        codes, figures = self._matcher.match(rows["item"])
        counts = None
        if "count" in rows.schema.names:
            counts, mended = read_counts(rows["count"])
            figures += mended
        if self._leaves_out and (left_out := figures.unknown_items + figures.empty_items):
            counts = np.where(codes < self._domain.categories, 1 if counts is None else counts, 0)
            figures = replace(figures, unknown_items=0, empty_items=0, left_out_items=left_out)
        if counts is not None and (idle := counts == 0).any():
            codes[idle] = stand_ins(self._domain, int(idle.sum()), Random())
        return codes, counts, figures
