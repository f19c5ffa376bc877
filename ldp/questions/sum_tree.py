"""Sums of noisy shares, with their variances, after all that was measured is made to agree.

The shares form a tree. The root is 1. Below it stand the slices, and the categories outside all slices;
below a slice, its levels down to the leaves. Least squares on a tree takes one pass up and one down
(Hay, Rastogi, Miklau and Suciu, 2010). What error is left in a node is its part of its parent's error, plus
a term that sums to zero among its siblings and is independent of all else.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ldp.arrays import Floats, Integers, Mask
from ldp.questions.ratios import Ratio, Sum

_LEAST_VARIANCE = 1e-30
_STEPS = 50


@dataclass(frozen=True, eq=False)
class Measured:
    """One histogram that sums to 1: every slice's nodes on one level, then the outside categories."""

    raw: Floats
    standard_error: Floats


@dataclass(frozen=True, eq=False)
class SliceSums:
    """Sums within each slice, as arrays of slices by sums."""

    value: Floats
    variance: Floats  # were the slice's total known
    slope: Floats  # the part of the total's error that the sum takes on
    bias: Floats


class SumTree:
    """`levels` run from the leaves up, None where one was not measured; `fanouts` join each to the next.

    `bias` has an allowance for each category of the leaves' histogram.
    """

    def __init__(
        self,
        slices: int,
        outside: int,
        levels: Sequence[Measured | None],
        fanouts: Sequence[int],
        bias: Floats,
    ) -> None:
        self._slices, cells = slices, len(bias) - outside
        self._bias = [bias[:cells].reshape(slices, -1)]
        for fanout in fanouts:
            self._bias.append(_families(self._bias[-1], fanout).sum(axis=2))
        self._fanouts = [*fanouts, self._bias[-1].shape[1]]
        self._root_bias = np.append(self._bias[-1].sum(axis=1), bias[cells:])
        self._descend(*self._ascend(levels, outside))

    def _ascend(self, levels: Sequence[Measured | None], outside: int) -> tuple[list[Floats], Floats]:
        """Each node as told by itself and all below it: every level's, and those under the root."""
        values: list[Floats] = []
        self._variances: list[Floats] = []
        value, variance = np.zeros(1), np.full(1, np.inf)
        for level, fanout in zip(levels, self._fanouts, strict=True):
            if level is not None:
                value, variance = _joined(value, variance, level.raw, _free_variances(level.standard_error))
            nodes = len(value) - outside
            values.append(value[:nodes].reshape(self._slices, -1))
            self._variances.append(variance[:nodes].reshape(self._slices, -1))
            value = np.append(_families(values[-1], fanout).sum(axis=2), value[nodes:])
            variance = np.append(_families(self._variances[-1], fanout).sum(axis=2), variance[nodes:])
        self._root_variances = variance
        return values, value

    def _descend(self, values: list[Floats], under_root: Floats) -> None:
        variances = self._root_variances
        self._root_values = under_root + variances / variances.sum() * (1 - under_root.sum())
        parents = self._root_values[: self._slices, None]
        for depth in reversed(range(len(values))):
            fanout, variance = self._fanouts[depth], self._variances[depth]
            lacking = parents - _families(values[depth], fanout).sum(axis=2)
            rate = lacking / _families(variance, fanout).sum(axis=2)
            parents = values[depth] = (
                values[depth] + variance * rate[:, np.arange(variance.shape[1]) // fanout]
            )
        self._values = values

    def nodes(self, depth: int, cumulative: bool = False) -> SliceSums:
        """Each node of a level or, if `cumulative`, it and all before it in its slice."""
        value, bias = self._values[depth], self._bias[depth]
        variance, slope, places = np.zeros_like(value), np.ones_like(value), np.arange(value.shape[1])
        for own, fanout in zip(self._variances[depth:], self._fanouts[depth:], strict=True):
            families = _families(own, fanout)
            before = (np.cumsum(families, axis=2) - families).reshape(self._slices, -1)[
                :, places
            ] * cumulative
            total, linear = families.sum(axis=2)[:, places // fanout], before + slope * own[:, places]
            variance += before + slope**2 * own[:, places] - linear**2 / total
            slope, places = linear / total, places // fanout
        if cumulative:
            value, bias = np.cumsum(value, axis=1), np.cumsum(bias, axis=1)
        return SliceSums(value, np.maximum(variance, 0), slope, bias)

    def weighted(self, weights: Floats) -> SliceSums:
        """One sum of each slice's leaves, with weights from 0 to 1."""
        variance, slope = np.zeros((self._slices, 1)), weights
        for own, fanout in zip(self._variances, self._fanouts, strict=True):
            total, linear, square = (_families(own * slope**power, fanout).sum(axis=2) for power in range(3))
            variance += (square - linear**2 / total).sum(axis=1, keepdims=True)
            slope = linear / total
        value, bias = (leaves[0] @ weights[:, None] for leaves in (self._values, self._bias))
        return SliceSums(value, np.maximum(variance, 0), slope, bias)

    def within_slices(self, sums: SliceSums) -> Ratio:
        """The sums as parts of their own slice: one row for each slice."""
        totals = self._root_nodes(np.arange(self._slices))[:, None]
        part = Sum(sums.value, sums.variance + sums.slope**2 * totals.variance, sums.bias, sums.bias)
        return Ratio(part, totals, sums.slope * totals.variance)

    def overall(self, sums: SliceSums) -> Ratio:
        """The sums over all slices, as parts of all slices."""
        own, all_variance = self._root_variances[: self._slices], self._root_variances.sum()
        linear, bias = own @ sums.slope, sums.bias.sum(axis=0)
        variance = sums.variance.sum(axis=0) + np.maximum(own @ sums.slope**2 - linear**2 / all_variance, 0)
        part = Sum(sums.value.sum(axis=0), variance, bias, bias)
        return Ratio(part, self.total(self.first(self._slices)), linear * (1 - own.sum() / all_variance))

    def first(self, count: int) -> Mask:
        """The first nodes under the root: the slices, and then the outside categories."""
        return np.arange(len(self._root_values)) < count

    def total(self, chosen: Mask) -> Sum:
        """Of some nodes under the root."""
        inside, outside = (self._root_variances[side].sum(keepdims=True) for side in (chosen, ~chosen))
        bias = np.minimum(self._root_bias[chosen].sum(keepdims=True), self._root_bias[~chosen].sum())
        return Sum(
            self._root_values[chosen].sum(keepdims=True), inside * outside / (inside + outside), bias, bias
        )

    def among(self, places: Integers, whole: Mask) -> Ratio:
        """Nodes under the root, as parts of a whole that holds them."""
        variances = self._root_variances
        covariance = variances[places] * variances[~whole].sum() / variances.sum()
        return Ratio(self._root_nodes(places), self.total(whole), covariance)

    def _root_nodes(self, places: Integers) -> Sum:
        own, bias = self._root_variances[places], self._root_bias[places]
        return Sum(self._root_values[places], own * (1 - own / self._root_variances.sum()), bias, bias)


def _families(nodes: Floats, fanout: int) -> Floats:
    """Slices by parents by children. The last family is filled up with zeros."""
    return np.pad(nodes, ((0, 0), (0, -nodes.shape[1] % fanout))).reshape(len(nodes), -1, fanout)


def _joined(value: Floats, variance: Floats, other: Floats, other_variance: Floats) -> tuple[Floats, Floats]:
    weight = other_variance / (variance + other_variance)
    return other + weight * (value - other), 1 / (1 / variance + 1 / other_variance)


def _free_variances(standard_error: Floats) -> Floats:
    """Variances of independent errors which, once made to sum to zero, are at least the stated ones.

    A histogram's errors cancel in its sum. For randomized response this gives their covariances exactly.
    """
    stated = free = np.clip(standard_error**2, _LEAST_VARIANCE, 1 / _LEAST_VARIANCE)
    for _ in range(_STEPS):
        free = stated / np.maximum(1 - free / free.sum(), 1e-3)
    return free * np.max(stated / free / np.maximum(1 - free / free.sum(), 1e-3))
