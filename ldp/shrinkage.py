"""Empirical Bayes: learn from all the noisy shares how large shares tend to be, then judge each by that.

The prior is flat within bins that grow geometrically, and smoothed EM fits the bins' weights.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ldp import normal
from ldp.arrays import Floats

_BIN_GROWTH = 1.5
# The first bin must pass for zero, or absent items take their shares from the others. It ends at this part
# of the mean share or of the typical error, whichever is less, but not below the floor's part of the former.
_SMALLEST_EDGE, _EDGE_FLOOR = 0.02, 2e-5
_STEPS = 50
_SMOOTHING = 0.25
_PSEUDO_CATEGORIES = 4.0  # spread evenly over the bins, so that no size of share is ever ruled out
_MOST_FITTED = 4000
_BLOCK = 1024
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples fill the unit interval evenly
_MOST_NEGATIVE = 4.0  # in standard errors; further out, the normal tail is beyond the table
# The expected TV is a sum over the quantiles at these normal scores. Evenly spaced levels would miss the
# small chance that a share near zero is large, where most of its expected error lies.
_SCORES = np.linspace(-3, 3.6, 16)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


class Posterior:
    """What each share may be, given estimates with independent normal errors."""

    def __init__(self, raw: Floats, error: Floats) -> None:
        self._error = np.clip(error, 1e-9, 10.0)
        self._raw = np.clip(raw, -_MOST_NEGATIVE * self._error, 1 + _MOST_NEGATIVE * self._error)
        edge = max(_SMALLEST_EDGE * min(1 / len(raw), np.median(self._error)), _EDGE_FLOOR / len(raw))
        bins = int(-np.log(edge) / np.log(_BIN_GROWTH)) + 1
        self._edges = np.append(0.0, _BIN_GROWTH ** np.arange(-bins, 1.0))
        self._below = np.empty((len(raw), len(self._edges)))
        for start in range(0, len(raw), _BLOCK):
            rows = slice(start, start + _BLOCK)
            self._below[rows] = normal.cdf((self._edges - self._raw[rows, None]) / self._error[rows, None])
        likelihood = np.diff(self._below)
        likelihood += 1e-300
        likelihood /= np.diff(self._edges)
        likelihood /= likelihood.max(axis=1, keepdims=True)
        likelihood *= self._fit_prior(likelihood)
        np.cumsum(likelihood, axis=1, out=likelihood)
        likelihood /= likelihood[:, -1:].copy()
        self._cumulative = likelihood

    def _fit_prior(self, likelihood: Floats) -> Floats:
        categories, bins = likelihood.shape
        # The largest estimates each stand for themselves, and one of the others for `stride` neighbours.
        order, stride = np.argsort(-self._raw / self._error), 1 + categories // _MOST_FITTED
        head, tail = order[: _MOST_FITTED // 4], order[_MOST_FITTED // 4 + stride // 2 :: stride]
        rows, stands_for = likelihood[np.append(head, tail)], np.repeat([1, stride], [len(head), len(tail)])
        middles = (self._edges[1:] + self._edges[:-1]) / 2
        # EM starts from a prior that thins out above the mean share, as only 1/x categories can hold x.
        possible = 1 / (1 + categories * middles)
        prior = possible / possible.sum()
        for _ in range(_STEPS):
            counts = prior * ((stands_for / (rows @ prior)) @ rows)
            counts += _PSEUDO_CATEGORIES / bins
            logs = np.pad(np.log(counts), 1, mode="edge")
            counts = np.exp(_SMOOTHING * (logs[2:] + logs[:-2]) + (1 - 2 * _SMOOTHING) * logs[1:-1])
            prior = counts / counts.sum()
        return prior

    def quantile(self, level: float | Floats) -> Floats:
        rows = np.arange(len(self._raw))
        bins = (self._cumulative < np.reshape(level, (-1, 1))).argmin(axis=1)
        before = np.where(bins > 0, self._cumulative[rows, bins - 1], 0.0)
        part = (level - before) / (self._cumulative[rows, bins] - before)
        low, high = self._below[rows, bins], self._below[rows, bins + 1]
        values = self._raw + self._error * normal.quantile(low + part * (high - low))
        return np.clip(values, self._edges[bins], self._edges[bins + 1])

    @cached_property
    def shares(self) -> Floats:
        """The distribution with the least expected TV: the same quantile of each share, with sum 1."""
        low, high = 0.02, 0.98
        for _ in range(9):
            level = (low + high) / 2
            values = self.quantile(level)
            low, high = (level, high) if values.sum() < 1 else (low, level)
        return values / values.sum()

    @cached_property
    def _samples(self) -> Floats:
        return np.stack([self.quantile((step + 0.5) / 16) for step in range(16)])

    @cached_property
    def mean(self) -> Floats:
        """The distribution with the least expected Euclidean distance."""
        mean = self._samples.mean(axis=0)
        return mean / mean.sum()

    @property
    def variance(self) -> Floats:
        # Sixteen quantiles leave out the tails, which hold a twelfth of a normal's variance.
        return self._samples.var(axis=0) * 13 / 12

    @property
    def plausible(self) -> Floats:
        """Shares as uneven as the true ones are likely to be. The mean is flatter where data is thin."""
        ranks = np.argsort(np.argsort(self._raw))
        levels = np.clip((ranks * _GOLDEN_RATIO + 0.5) % 1, 0.002, 0.998)
        shares = self.quantile(levels)
        return shares / shares.sum()

    @property
    def expected_tv(self) -> float:
        gaps = [np.abs(self.quantile(level) - self.shares).sum() for level in normal.cdf(_SCORES)]
        return min(1.0, float(_WEIGHTS @ gaps) / 2)
