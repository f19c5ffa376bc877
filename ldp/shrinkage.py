"""Empirical Bayes: learn from all the noisy shares how large shares tend to be, then judge each by that.

The prior is flat within bins that grow geometrically, and smoothed EM fits the bins' weights.
"""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np

from ldp import normal
from ldp.arrays import Floats, Integers
from ldp.category_groups import CategoryGroups

_BIN_GROWTH = 1.5
# The first bin must pass for zero, or absent items take their shares from the others. It ends at this part
# of the mean share or of the typical error, whichever is less, but not below the floor's part of the former.
_SMALLEST_EDGE, _EDGE_FLOOR = 0.02, 2e-5
_STEPS = 50
_SMOOTHING = 0.25
_PSEUDO_CATEGORIES = 4.0  # spread evenly over the bins, so that no size of share is ever ruled out
# Categories are judged together if their errors agree to this part, and their estimates to this part of that
# error, which adds a thousandth to their variance. The largest, which people read, are each judged alone.
_ERROR_STEP, _RAW_STEP, _JUDGED_ALONE = 0.1, 0.125, 64
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples fill the unit interval evenly
_MOST_NEGATIVE = 4.0  # in standard errors; further out, the normal tail is beyond the table
_EVEN_LEVELS = (np.arange(16) + 0.5) / 16
# The expected TV is a sum over the quantiles at these normal scores. Evenly spaced levels would miss the
# small chance that a share near zero is large, where most of its expected error lies.
_SCORES = np.linspace(-3, 3.6, 16)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_SHARE_LEVELS = normal.cdf(np.linspace(-2.05, 2.05, 15))  # the shares' common level is sought among these


class Posterior:
    """What each share may be, given estimates with independent normal errors."""

    def __init__(self, raw: Floats, error: Floats) -> None:
        error = np.clip(error, 1e-9, 10.0)
        raw = np.clip(raw, -_MOST_NEGATIVE * error, 1 + _MOST_NEGATIVE * error)
        edge = max(_SMALLEST_EDGE * min(1 / len(raw), np.median(error)), _EDGE_FLOOR / len(raw))
        self._edges = np.append(0.0, _BIN_GROWTH ** np.arange(int(np.log(edge) / np.log(_BIN_GROWTH)) - 1, 1))
        self._own_raw, self._groups = raw, _alike(raw, error)
        # From here on, a row stands for a group.
        self._raw, self._error = self._groups.mean(raw), self._groups.mean(error)
        self._below = normal.cdf((self._edges - self._raw[:, None]) / self._error[:, None])
        likelihood = (np.diff(self._below) + 1e-100) / np.diff(self._edges)
        masses = np.cumsum(likelihood * self._fit_prior(likelihood), axis=1)
        self._cumulative = np.zeros_like(self._below)
        self._cumulative[:, 1:] = masses / masses[:, -1:]

    def _fit_prior(self, likelihood: Floats) -> Floats:
        """The bins' weights, up to a common factor."""
        bins, sizes = likelihood.shape[1], self._groups.sizes
        # EM starts from a prior that thins out above the mean share, as only 1/x categories can hold x.
        prior = 1 / (1 + len(self._own_raw) * (self._edges[1:] + self._edges[:-1]) / 2)
        smoothing, pseudo_count = _smoothing(bins), _PSEUDO_CATEGORIES / bins
        for _ in range(_STEPS):
            counts = prior * (sizes / likelihood.dot(prior)).dot(likelihood) + pseudo_count
            prior = np.exp(smoothing.dot(np.log(counts)))
        return prior

    def _quantiles(self, rows: Integers, levels: Floats) -> Floats:
        # Each row's chances are raised by its number, so that one search serves all rows.
        cumulative, below, width = self._cumulative.ravel(), self._below.ravel(), len(self._edges)
        ends = np.searchsorted(self._rising, rows + levels)
        starts = ends - 1
        before, low = cumulative[starts], below[starts]
        part = (levels - before) / (cumulative[ends] - before)
        values = self._raw[rows] + self._error[rows] * normal.quantile(low + part * (below[ends] - low))
        bins = starts - rows * width
        return np.minimum(np.maximum(values, self._edges[bins]), self._edges[bins + 1])

    @cached_property
    def _rising(self) -> Floats:
        return (self._cumulative + np.arange(len(self._raw))[:, None]).ravel()

    def _by_group(self, levels: Floats) -> Floats:
        """A row for each level, and a column for each group."""
        return self._quantiles(np.arange(len(self._raw))[:, None], levels).T

    def _distribution(self, by_group: Floats) -> Floats:
        return (by_group / self._groups.total(by_group))[self._groups.group_of]

    def quantile(self, level: float) -> Floats:
        return self._by_group(np.array([level]))[0, self._groups.group_of]

    @cached_property
    def _best(self) -> Floats:
        """The same quantile for each group, taken between the two levels whose sums lie around 1."""
        quantiles = self._by_group(_SHARE_LEVELS)
        place = float(np.interp(1, quantiles @ self._groups.sizes, np.arange(len(quantiles))))
        lower = min(int(place), len(quantiles) - 2)
        best = quantiles[lower] + (place - lower) * (quantiles[lower + 1] - quantiles[lower])
        return best / self._groups.total(best)

    @cached_property
    def shares(self) -> Floats:
        """The distribution with the least expected TV."""
        return self._distribution(self._best)

    @cached_property
    def _samples(self) -> Floats:
        return self._by_group(_EVEN_LEVELS)

    @cached_property
    def mean(self) -> Floats:
        """The distribution with the least expected Euclidean distance."""
        return self._distribution(self._samples.mean(axis=0))

    @cached_property
    def variance(self) -> Floats:
        # Sixteen quantiles leave out the tails, which hold a twelfth of a normal's variance.
        return (self._samples.var(axis=0) * 13 / 12)[self._groups.group_of]

    @property
    def plausible(self) -> Floats:
        """Shares as uneven as the true ones are likely to be. The mean is flatter where data is thin."""
        order, shares = np.argsort(self._own_raw), np.empty_like(self._own_raw)
        turns = np.arange(len(order)) * _GOLDEN_RATIO + 0.5
        levels = np.clip(turns - np.floor(turns), 0.002, 0.998)
        shares[order] = self._quantiles(self._groups.group_of[order], levels)
        return shares / shares.sum()

    @property
    def expected_tv(self) -> float:
        gaps = np.abs(self._by_group(normal.cdf(_SCORES)) - self._best) @ self._groups.sizes
        return min(1.0, float(_WEIGHTS @ gaps) / 2)


def _alike(raw: Floats, error: Floats) -> CategoryGroups:
    if len(raw) <= 2 * _JUDGED_ALONE:
        return CategoryGroups.singly(len(raw))
    error_steps = np.rint(np.log(error) / _ERROR_STEP)
    raw_steps = raw / (_RAW_STEP * np.exp(error_steps * _ERROR_STEP))
    # Each of the largest gets a key of its own, above that of any error.
    largest = np.argpartition(raw, -_JUDGED_ALONE)[-_JUDGED_ALONE:]
    error_steps[largest] = error_steps.max() + 1 + np.arange(_JUDGED_ALONE)
    return CategoryGroups.by(raw_steps, error_steps)


@lru_cache(maxsize=16)
def _smoothing(bins: int) -> Floats:
    """The matrix that mixes each bin with its two neighbours."""
    own = np.eye(bins)
    padded = np.vstack([own[0], own, own[-1]])
    return _SMOOTHING * (padded[2:] + padded[:-2]) + (1 - 2 * _SMOOTHING) * own
