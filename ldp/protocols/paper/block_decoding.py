"""From the outputs that users sent about blocks of categories, and the blocks' masses, to shares."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ldp.arrays import Floats, Integers
from ldp.mechanisms.paper.blocks import Blocks


@dataclass(frozen=True, eq=False)
class Inside:
    """Unbiased figures about the record that users pick in a block, with their sampling moments."""

    present: Floats  # by block: the chance that the pick is not ⊥
    present_variance: Floats
    excess: Floats  # by category: its chance of being picked, less the mean of its block's categories
    excess_variance: Floats
    covariance: Floats  # by category: of its excess with its block's `present`


def decode_blocks(blocks: Blocks, counts: Floats | Integers) -> Inside:
    """Each figure is the mean of a score for each output, so its moments are means of products."""
    response, signal = blocks.response, blocks.response.signal
    members = (
        np.arange(blocks.absent + 1) * blocks.count + np.arange(blocks.count)[:, None] < blocks.categories
    )
    mean_score = response.spread(members / members.sum(axis=1, keepdims=True))
    absent_score = response.spread(np.eye(1, blocks.absent + 1, blocks.absent))
    reports = counts.sum(axis=1, keepdims=True)
    divisor = np.maximum(reports, 1)

    def mean(weights: Floats, score: Floats) -> Floats:
        return (weights * score).sum(axis=1, keepdims=True)

    def excess(weights: Floats) -> Floats:
        return response.correlate(weights) - mean(weights, mean_score)

    # Four made-up outputs for each matrix keep a variance honest where a matrix was seldom drawn.
    padded = (counts + 4 / blocks.order) / (reports + 4 * response.matrices)
    square = response.matrix_totals(padded) - 2 * response.correlate(padded * mean_score)
    excess_variance = square + mean(padded, mean_score**2) - excess(padded) ** 2
    absent_variance = mean(padded, absent_score**2) - mean(padded, absent_score) ** 2
    covariance = excess(padded) * mean(padded, absent_score) - excess(padded * absent_score)
    scale = divisor * signal**2
    return Inside(
        present=1 - mean(counts / divisor, absent_score)[:, 0] / signal,
        present_variance=np.where(reports > 0, absent_variance / scale, 1 / signal**2 + 1)[:, 0],
        excess=_by_category(blocks, excess(counts / divisor) / signal),
        excess_variance=_by_category(blocks, np.maximum(excess_variance, 0) / scale),
        covariance=_by_category(blocks, covariance / scale),
    )


def output_laws(blocks: Blocks, shares: Floats) -> Floats:
    """The chance of each output in each block, for users with independent records from `shares`."""
    by_symbol = (
        np.pad(shares, (0, blocks.count * blocks.absent - blocks.categories)).reshape(-1, blocks.count).T
    )
    masses = by_symbol.sum(axis=1, keepdims=True)
    return blocks.response.law(
        np.hstack([by_symbol / stretch_of(blocks, masses), 1 - presence(blocks, masses)[0]])
    )


def _by_category(blocks: Blocks, by_block_and_symbol: Floats) -> Floats:
    return by_block_and_symbol.T.ravel()[: blocks.categories]


def combine(blocks: Blocks, inside: Inside, masses: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The categories' shares and variances under the model, given the coins' estimate of the blocks.

    A block of mass b is present with chance 1 - (1 - b)^m. So ⊥ is a second look at b, and b divided by
    that chance turns a chance of being picked into a share, with no division by a noisy figure.
    """
    masses, variances, pull = _sharpen(blocks, inside, masses, variances)
    stretch = stretch_of(blocks, masses)
    slope = (stretch_of(blocks, masses + 1e-4) - stretch_of(blocks, masses - 1e-4)) / 2e-4
    block = blocks.block_of
    by_mass = 1 / np.bincount(block)[block] + inside.excess * slope[block]
    variance = (
        by_mass**2 * variances[block]
        + stretch[block] ** 2 * inside.excess_variance
        + 2 * by_mass * (stretch * pull)[block] * inside.covariance
    )
    return _shares(blocks, inside, masses, stretch), np.maximum(variance, 0)


def combine_without_model(blocks: Blocks, inside: Inside, masses: Floats) -> Floats:
    """The paper's own ratio, held to the range that it must lie in, for users who break the model."""
    stretch = np.clip(masses / np.maximum(inside.present, 1e-9), 1 / blocks.records, 1)
    return _shares(blocks, inside, masses, stretch)


def _shares(blocks: Blocks, inside: Inside, masses: Floats, stretch: Floats) -> Floats:
    shares = (masses / np.bincount(blocks.block_of))[blocks.block_of] + inside.excess * stretch[
        blocks.block_of
    ]
    return shares - shares.mean() + 1 / blocks.categories


def presence(blocks: Blocks, masses: Floats) -> tuple[Floats, Floats]:
    """The chance that a user holds a record of a block, and its slope. Straight below a mass of 0."""
    rest = 1 - np.clip(masses, 0, 1)
    below = blocks.records * np.minimum(masses, 0)
    return 1 - rest**blocks.records + below, blocks.records * rest ** (blocks.records - 1)


def stretch_of(blocks: Blocks, masses: Floats) -> Floats:
    held = np.clip(masses, 1e-9, 1)
    return held / presence(blocks, held)[0]


def _sharpen(
    blocks: Blocks, inside: Inside, masses: Floats, variances: Floats
) -> tuple[Floats, Floats, Floats]:
    """Least squares on the coins and ⊥ by Gauss-Newton: the masses, their variances, and ⊥'s pull."""
    fitted = masses
    for _ in range(8):
        present, slope = presence(blocks, fitted)
        total = inside.present_variance + slope**2 * variances
        pull = slope * variances / total
        fitted = masses + pull * (inside.present - present - slope * (masses - fitted))
    return fitted, variances * inside.present_variance / total, pull
