"""The public ranges that a number is counted in."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from numbers import Integral, Real

import numpy as np

from ldp.arrays import Floats, Integers
from ldp.errors import InputError
from ldp.text import PADDING, value_text

DEFAULT_BINS, MOST_BINS = 20, 10_000
SCALES = ("linear", "log")
# A value keeps its place in its bin to this many steps, which is what frees the mean from the binning.
STEPS = 2**10
# Arrow runs this through RE2, so it keeps to the syntax that both engines share.
NUMBER_PATTERN = r"(?i)^[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]{1,3})?|inf|infinity)$"
_NUMBER = re.compile(NUMBER_PATTERN, re.ASCII)
_VALUES_AT_ONCE = 2**14  # they stay in the processor's cache
_LARGEST_EDGE = 1e150


@dataclass(frozen=True)
class Bins:
    """Ranges of a number. Each holds its lower edge, and the last its upper edge too.

    A value outside the edges counts as the nearer of them. One that is empty or no number is missing.

    Args:
        edges: Three or more numbers in ascending order. They are public, so do not take them from the data.

    Raises:
        InputError: If the edges are too few, too many, not finite or not ascending.
    """

    edges: Sequence[float]

    def __post_init__(self) -> None:
        edges = tuple(map(_edge, self.edges))
        object.__setattr__(self, "edges", edges)
        if not 2 < len(edges) <= MOST_BINS + 1:
            raise InputError(f"`bins` has {len(edges):,} edges; give from 3 to {MOST_BINS + 1:,}")
        if any(low >= high for low, high in pairwise(edges)):
            raise InputError("the edges of `bins` do not ascend; give each once, from the least up")

    @classmethod
    def between(cls, low: float, high: float, count: int = DEFAULT_BINS, scale: str = "linear") -> Bins:
        """`count` bins from `low` to `high`: of equal width, or on the `scale` "log" of equal ratio."""
        low, high = _edge(low), _edge(high)
        if low >= high:
            raise InputError(f"`range` runs from {low:g} to {high:g}; give the lower end first")
        if not isinstance(count, Integral) or not 2 <= count <= MOST_BINS:
            raise InputError(f"`bins` is {count}; give a whole number from 2 to {MOST_BINS:,}, or the edges")
        if scale not in SCALES:
            raise InputError(f"`scale` is {scale!r}; give {' or '.join(SCALES)}")
        if scale == "log" and low <= 0:
            raise InputError(f"a logarithmic scale cannot start at {low:g}; give a `range` above 0")
        inner = (np.geomspace if scale == "log" else np.linspace)(low, high, count + 1)
        # An edge that should be 0.3 must not be 0.30000000000000004, or the value 0.3 would fall below it.
        digits = 9 - np.floor(np.log10(np.maximum(np.diff(inner), 1e-300))).astype(int)
        return cls([low, *map(round, inner[1:-1].tolist(), digits[1:].tolist()), high])

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """Such as "10 to 20", with as few digits as tell the edges well apart."""
        widths = np.diff(self.edges)
        nearest = np.minimum(np.append(widths[0], widths), np.append(widths, widths[-1]))
        decimals = np.maximum(2 - np.floor(np.log10(nearest)), 0).astype(int).tolist()
        texts = [
            np.format_float_positional(round(edge, places) + 0.0, trim="-")
            for edge, places in zip(self.edges, decimals, strict=True)
        ]
        return tuple(f"{low} to {high}" for low, high in pairwise(texts))

    @property
    def categories(self) -> int:
        return (len(self.edges) - 1) * (STEPS + 1)

    def codes(self, values: Floats) -> Integers:
        """Each value's bin · (STEPS + 1) + its nearest step in that bin, and -1 for NaN."""
        starts = range(0, len(values) or 1, _VALUES_AT_ONCE)
        return np.concatenate([self._codes(values[start : start + _VALUES_AT_ONCE]) for start in starts])

    def _codes(self, values: Floats) -> Integers:
        edges, missing = self._edges, np.isnan(values)
        values = np.clip(np.where(missing, edges[0], values), edges[0], edges[-1])
        # A search is slow, and bins of one width need none.
        bins = ((values - edges[0]) / (edges[-1] - edges[0]) * (len(edges) - 1)).astype(np.int64)
        np.minimum(bins, len(edges) - 2, out=bins)
        wrong = np.flatnonzero((values < edges[bins]) | (values >= edges[bins + 1]))
        bins[wrong] = np.searchsorted(edges[1:-1], values[wrong], side="right")
        steps = np.floor((values - edges[bins]) / (edges[bins + 1] - edges[bins]) * STEPS + 0.5)
        return np.where(missing, -1, bins * (STEPS + 1) + steps.astype(np.int64))

    def code(self, value: object) -> int:
        text = (value_text(value) or "").strip(PADDING)
        text = {"true": "1", "false": "0"}.get(text.lower(), text)
        return int(self.codes(np.array([float(text) if _NUMBER.fullmatch(text) else math.nan]))[0])

    @cached_property
    def _edges(self) -> Floats:
        return np.array(self.edges)


def _edge(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) < _LARGEST_EDGE:
        raise InputError(f"an edge of `range` or `bins` is {value!r}; give a finite number")
    return float(value) + 0.0
