"""From rows of raw items, values, slices and counts to the category numbers and counts that are grouped."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa

from ldp.arrays import Integers
from ldp.domain import Domain
from ldp.errors import InputError
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.stand_ins import stand_ins
from ldp.questions.bins import Bins
from ldp.questions.question import Asked, Question
from ldp.text import quoted
from userldp.transforms.records.arrow_text import column_text, one_array
from userldp.transforms.records.counts import read_counts, read_numbers
from userldp.transforms.records.figures import EXAMPLES, LogFigures
from userldp.transforms.records.matching import ItemMatcher

_MISSING_LOOKED_AT = 1_000  # for examples of what is no number


class RowEncoder:
    """`Question.code` for batches of rows.

    A row that stands for no record gets the count 0 and a stand-in category, which keeps its user.
    Under a domain without (other) an unknown item or slice raises InputError, unless `refuse_unknown` is
    false: its row then stands for no record.
    """

    def __init__(self, asked: Asked, refuse_unknown: bool = True) -> None:
        self._question = question = Question.of(asked)
        self._leaves_out = not (refuse_unknown or question.other)
        self._matchers = {
            role: ItemMatcher(axis, refuse_unknown)
            for role, axis in question.axes.items()
            if isinstance(axis, Domain)
        }

    def encode(self, rows: pa.RecordBatch) -> tuple[Integers, Integers | None, LogFigures]:
        """Each row's category, its count (None if all are 1), and what the operator should hear."""
        question, subject = self._question, self._question.subject
        if isinstance(subject, Bins):
            codes, figures = _binned(subject, rows["value"])
        else:
            codes, figures = self._matchers["item"].match(rows["item"])
        listed = codes < subject.categories if self._leaves_out else None
        missing = codes < 0 if isinstance(subject, Bins) else None
        stride = subject.categories
        for role in reversed(list(question.axes)[:-1]):
            slices, unknown = self._slices(role, rows[role])
            size = self._matchers[role].domain.categories
            listed = None if listed is None else listed & (slices < size)
            codes, stride, figures = (
                codes + stride * slices.astype(np.int64),
                stride * size,
                figures + unknown,
            )
        if missing is not None:
            codes[missing] = question.cells
        counts = None
        if "count" in rows.schema.names:
            counts, mended = read_counts(rows["count"])
            figures += mended
        if listed is not None and not listed.all():
            counts = np.where(listed, 1 if counts is None else counts, 0)
            left_out = int((~listed).sum())
            figures = replace(
                figures, unknown_items=0, empty_items=0, unknown_slices=0, left_out_items=left_out
            )
        if counts is not None and (idle := counts == 0).any():
            codes[idle] = stand_ins(question, int(idle.sum()), Random())
        return codes, counts, figures

    def _slices(self, role: str, cells: pa.Array) -> tuple[Integers, LogFigures]:
        column = quoted(role.partition(":")[2])
        try:
            codes, own = self._matchers[role].match(cells)
        except InputError as error:
            raise InputError(f"in the slices of {column}, {error}") from None
        examples = tuple(f"{quoted(text)} in {column}" for text in own.unknown_examples)
        return codes, LogFigures(unknown_slices=own.unknown_items + own.empty_items, slice_examples=examples)


def _binned(bins: Bins, cells: pa.Array) -> tuple[Integers, LogFigures]:
    cells = one_array(cells)
    # A narrow float means its shortest decimal: 0.7 must not fall below an edge at 0.7.
    values = read_numbers(cells.cast(pa.string()) if cells.type == pa.float32() else cells)
    missing = np.flatnonzero(np.isnan(values))
    texts = column_text(cells.take(missing[:_MISSING_LOOKED_AT])).drop_null().unique().to_pylist()
    return bins.codes(values), LogFigures(
        rows=len(values),
        missing_values=len(missing),
        missing_examples=tuple(filter(str.strip, texts))[:EXAMPLES],
        values_below=int((values < bins.edges[0]).sum()),
        values_above=int((values > bins.edges[-1]).sum()),
    )
