"""Shares and numbers, in slices or not: every figure is a ratio of two sums of a histogram's shares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ldp.arrays import Floats
from ldp.estimate import Estimate
from ldp.mechanisms.questions.levels import ENDS, node_count
from ldp.questions.bins import STEPS, Bins
from ldp.questions.ratios import Ratio
from ldp.questions.sum_tree import Measured, SliceSums, SumTree
from ldp.questions.tabulation import Tabulation, as_distribution, figure
from ldp.releases.answer import Answer, Figure, Table
from ldp.shrinkage import Posterior

QUANTILE_LEVELS = 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99


def histogram_answer(estimate: Estimate, tabulation: Tabulation) -> Answer:
    question, subject = tabulation.question, tabulation.question.subject
    slices = question.slices
    # Missing values, absent users and the filler of `weight='records'`, as far as there are such.
    outside = question.categories - question.cells + (tabulation.max_records is not None)
    known: dict[str, Any] = {"by": question.columns, "population": question.population}
    if isinstance(subject, Bins):
        tree, groups = _tree_of_bins(estimate, slices, len(subject.labels), outside)
        overall, tables = _distributions(tree, subject, groups, tabulation)
        missing = tabulation.single(tree.among(np.array([slices]), tree.first(slices + 1)))
        known |= {"measure": "numbers", "edges": tuple(subject.edges), "missing": missing}
    else:
        tree = SumTree(slices, outside, [Measured(estimate.raw, estimate.standard_error)], [], estimate.bias)
        overall, tables = _shares(tree, tabulation)
    if question.by:
        sizes = tree.among(np.arange(slices), tree.first(slices))
        known["slices"] = tabulation.slices(sizes, as_distribution, tables)
    if question.population is not None:
        absent = slices + isinstance(subject, Bins)
        active = tree.total(tree.first(absent) | ~tree.first(absent + 1))
        known["active_users"] = tabulation.active_users(active)
    return Answer(overall=overall, **known)


def _shares(tree: SumTree, tabulation: Tabulation) -> tuple[Table, list[Table]]:
    """The table over all slices, and each slice's."""
    cells = tree.nodes(0)
    overall = tabulation.table(tree.overall(cells), as_distribution)
    if not tabulation.question.by:
        return overall, []
    ratios = tree.within_slices(cells)

    def guess(shares: Floats, ratio: Ratio) -> Estimate:
        return replace(as_distribution(ratio), shares=shares)

    guesses = enumerate(_leaning_on_all(ratios, overall.estimate))
    return overall, [tabulation.table(ratios[place], partial(guess, own), overall) for place, own in guesses]


def _leaning_on_all(slices: Ratio, overall: Estimate) -> Floats:
    """Each slice's shares, shrunk toward the overall ones as far as all slices are seen to resemble those."""
    cells, sizes = slices.part, np.maximum(slices.whole.value, np.sqrt(slices.whole.variance))
    alike = sizes * (overall.shares + np.minimum(overall.standard_error, 1) / 4)
    # `Posterior` expects values from 0 to 1 whose mean is one over their number.
    scale = np.maximum(alike * alike.size, cells.value)
    error = np.hypot(np.sqrt(cells.variance), cells.too_low_by)
    likely = Posterior((cells.value / scale).ravel(), (error / scale).ravel()).quantile(0.5)
    shares = likely.reshape(scale.shape) * scale + 1e-300
    return shares / shares.sum(axis=1, keepdims=True)


def _distributions(
    tree: SumTree, bins: Bins, groups: Sequence[int], tabulation: Tabulation
) -> tuple[Table, list[Table]]:
    """The table over all slices, and each slice's."""
    sums = [tree.nodes(1), tree.nodes(1, cumulative=True), _means(tree, bins)]
    sums += [tree.nodes(depth) for depth in range(2, len(groups))]
    table_of = partial(_distribution, tabulation, np.array(bins.edges), groups[2:])
    overall, within = table_of(list(map(tree.overall, sums)), None), list(map(tree.within_slices, sums))
    places = range(tabulation.question.slices if tabulation.question.by else 0)
    return overall, [table_of([own[place] for own in within], overall) for place in places]


def _tree_of_bins(estimate: Estimate, slices: int, bins: int, outside: int) -> tuple[SumTree, list[int]]:
    """The tree, and the group of each of its levels. The leaves are the bins' ends, with the bins above."""
    measured, start = {}, 0
    for group in estimate.parameters["levels"]:
        own = slice(start, start := start + slices * node_count(bins, group) + outside)
        measured[group] = Measured(estimate.raw[own], estimate.standard_error[own])
    groups = sorted({1, *measured})
    fanouts = [2, *(upper // lower for lower, upper in pairwise(groups[1:]))]
    bias = estimate.bias[: len(measured[ENDS].raw)]  # only a lone level can come from a protocol that clips
    return SumTree(slices, outside, [measured.get(group) for group in groups], fanouts, bias), groups


def _means(tree: SumTree, bins: Bins) -> SliceSums:
    """With the range taken as 0 to 1. Rounding a value to a step moves it by at most half of one."""
    edges = (np.array(bins.edges) - bins.edges[0]) / (bins.edges[-1] - bins.edges[0])
    means, rounding = tree.weighted(np.repeat(edges, 2)[1:-1]), np.diff(edges)[:, None] / (2 * STEPS)
    return replace(means, bias=means.bias + np.abs(tree.nodes(1).value) @ rounding)


def _distribution(
    tabulation: Tabulation,
    edges: Floats,
    groups: Sequence[int],
    ratios: Sequence[Ratio],
    overall: Table | None,
) -> Table:
    bins, cumulative, mean, *coarse = ratios
    guess = partial(_agreeing, dict(zip(groups, coarse, strict=True)))
    table = tabulation.table(bins, guess, overall)
    shares = table.estimate.shares
    if bins.whole.is_measurable(tabulation.deviations):
        least, most = cumulative.interval(tabulation.deviations)
        average = figure(*(edges[0] + np.ptp(edges) * np.array(tabulation.single(mean))))
    else:
        least, most = np.zeros_like(shares), np.ones_like(shares)
        guessed = overall.mean.estimate if overall and overall.mean else shares @ (edges[1:] + edges[:-1]) / 2
        average = figure(float(guessed), edges[0], edges[-1])
    quantiles = {level: _quantile(level, edges, shares, least, most) for level in QUANTILE_LEVELS}
    return replace(table, mean=average, quantiles=quantiles)


def _agreeing(coarse: dict[int, Ratio], bins: Ratio) -> Estimate:
    """From the top down, children are made to add up to their parent, the least certain moving most.

    So the cumulative distribution keeps the precision of the coarse levels, and no share is negative.
    """
    shares, above = np.ones(1), len(bins.raw)
    for group, ratio in sorted({1: bins, **coarse}.items(), key=lambda level: -level[0]):
        posterior = Posterior(ratio.raw, np.hypot(ratio.standard_error, ratio.bias))
        parents, doubt = np.arange(len(ratio.raw)) * group // above, posterior.variance + 1e-30
        rate = (shares - np.bincount(parents, posterior.mean)) / np.bincount(parents, doubt)
        own = np.maximum(posterior.mean + doubt * rate[parents], 1e-100)
        shares, above = own * (shares / np.bincount(parents, own))[parents], group
    return Estimate(shares, bins.raw, bins.standard_error, bins.bias, posterior.expected_tv)


def _quantile(level: float, edges: Floats, shares: Floats, least: Floats, most: Floats) -> Figure:
    """`least` and `most` bound the share up to each bin's top. The interval takes in whole bins."""
    first = np.argmax(np.append(most[:-1], 1) >= level)
    last = np.flatnonzero(np.append(0, least[:-1]) < level)[-1]
    return figure(np.interp(level, np.append(0, np.cumsum(shares)), edges), edges[first], edges[last + 1])
