"""`string_of` for Arrow columns. Python sees only a batch's distinct items that are not ASCII."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldp.arrays import Integers
from ldp.domain import OTHER
from ldp.string_users import LONGEST_STRING
from ldp.text import PADDING, value_text
from userldp.transforms.batching.string_columns import STRING
from userldp.transforms.records.arrow_text import one_array
from userldp.transforms.records.counts import read_counts
from userldp.transforms.records.figures import LogFigures
from userldp.transforms.records.matching import distinct_items

_NONE = pa.scalar("", STRING)


def encode_strings(rows: pa.RecordBatch) -> tuple[pa.Array, Integers | None, LogFigures]:
    """As `RowEncoder.encode`, with strings in place of categories."""
    strings, figures = _match(rows["item"])
    if "count" not in rows.schema.names:
        return strings, None, figures
    counts, mended = read_counts(rows["count"])
    return pc.if_else(counts > 0, strings, _NONE), counts, figures + mended


def _match(items: pa.Array | pa.ChunkedArray) -> tuple[pa.Array, LogFigures]:
    """Each row's string, or "" where it can only count as (other), and what the operator should hear."""
    texts, rows = distinct_items(one_array(items))
    texts = texts.cast(STRING).fill_null("")
    foreign = pc.invert(pc.string_is_ascii(texts))
    if foreign.true_count:
        composed = [_composed(raw) for raw in texts.filter(foreign).cast(pa.large_binary()).to_pylist()]
        texts = pc.replace_with_mask(texts, foreign, pa.array(composed, STRING))
    texts = pc.utf8_trim(texts, PADDING)
    lengths, counts = pc.binary_length(texts).to_numpy(), np.bincount(rows, minlength=len(texts))
    unusable = pc.or_(pa.array(lengths > LONGEST_STRING), pc.equal(texts, OTHER))
    figures = LogFigures(
        rows=len(rows),
        empty_items=int(counts[lengths == 0].sum()),
        long_items=int(counts[lengths > LONGEST_STRING].sum()),
    )
    return pc.if_else(unusable, _NONE, texts).take(rows), figures


def _composed(raw: bytes) -> str | None:
    try:
        return value_text(raw.decode())
    except UnicodeDecodeError:
        return ""
