"""The stage that looks inside blocks of categories, for users with fewer records than categories."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ldp.arrays import Floats, Integers
from ldp.mechanisms.field_checks import MOST_CATEGORIES, MOST_RECORDS, require_count
from ldp.mechanisms.paper.response import HadamardResponse
from ldp.mechanisms.paper.sampling import count_among, count_law, draw_groups
from ldp.mechanisms.randomness import Random
from ldp.users import Users


@dataclass(frozen=True, eq=False)
class Inside:
    """Unbiased figures about the record that users pick in a block, with their sampling moments."""

    present: Floats  # by block: the chance that the pick is not ⊥
    present_variance: Floats
    excess: Floats  # by category: its chance of being picked, less the mean of its block's categories
    excess_variance: Floats
    covariance: Floats  # by category: of its excess with its block's `present`


@dataclass(frozen=True)
class Blocks:
    """A user draws `parts` blocks, and sends one of their records in each, or ⊥, by Hadamard Response.

    Category x is symbol x // count of block x % count, so sizes differ by at most one and a sorted domain
    is spread evenly. ⊥ is the last symbol. The record is uniform among the user's own in the block, not the
    first, since real logs come in runs. The report holds the blocks, then an output for each.
    """

    categories: int
    records: int
    budget: float
    parts: int
    order: int

    def __post_init__(self) -> None:
        require_count("categories", self.categories, 2, MOST_CATEGORIES)
        require_count("records a user", self.records, 1, MOST_RECORDS)
        require_count("blocks a user", self.parts, 1, self.count)
        _ = self.response

    @classmethod
    def best(cls, categories: int, records: int, budget: float, parts: int) -> Blocks:
        symbols = -(-categories // records) + 1
        return cls(categories, records, budget, parts, HadamardResponse.best(symbols, budget, parts).order)

    @property
    def count(self) -> int:
        return min(self.records, self.categories)

    @property
    def absent(self) -> int:
        """The symbol ⊥, and the size of the largest block."""
        return -(-self.categories // self.count)

    @cached_property
    def block_of(self) -> Integers:
        return np.arange(self.categories, dtype=np.int32) % self.count

    @cached_property
    def response(self) -> HadamardResponse:
        return HadamardResponse(self.absent + 1, self.budget, self.order, self.parts)

    @property
    def cells(self) -> int:
        return self.response.outputs

    @property
    def tally_shape(self) -> tuple[int, ...]:
        return self.count, self.cells

    @property
    def report_bounds(self) -> tuple[int, ...]:
        return (self.count,) * self.parts + (self.cells,) * self.parts

    def privatize(self, users: Users, random: Random) -> Integers:
        blocks = draw_groups(self.count, self.parts, len(users), random)
        held = self.block_of.take(users.items)
        symbols = [self._pick(users, held, block, random) for block in blocks.T.astype(np.int32)]
        return np.hstack([blocks, self.response.privatize(np.stack(symbols, axis=1), random)])

    def _pick(self, users: Users, held: Integers, block: Integers, random: Random) -> Integers:
        entries = np.flatnonzero(held == block.repeat(np.diff(users.offsets)))
        offsets = np.searchsorted(entries, users.offsets)
        holders = np.diff(offsets) > 0
        inside = Users(np.append(0, offsets[1:][holders]), users.items[entries], users.counts[entries])
        seen = count_among(self.records, inside.totals, users.totals[holders], random) > 0
        symbols = np.full(len(users), self.absent)
        symbols[holders] = np.where(seen, inside.draw_record(random) // self.count, self.absent)
        return symbols

    def probabilities(self, user: Users) -> dict[tuple[int, ...], float]:
        favoured = [self.response.favoured_law(self._pick_law(user, block)) for block in range(self.count)]
        chance, subsets = float(self.response.tilt.chance), math.comb(self.count, self.parts)
        return {
            (*blocks, *outputs): (
                chance * math.prod(favoured[block][sent] for block, sent in zip(blocks, outputs, strict=True))
                + (1 - chance) / self.cells**self.parts
            )
            / subsets
            for blocks in itertools.combinations(range(self.count), self.parts)
            for outputs in itertools.product(range(self.cells), repeat=self.parts)
        }

    def _pick_law(self, user: Users, block: int) -> Floats:
        counts = user.counts * (self.block_of[user.items] == block)
        missed = count_law(self.records, int(counts.sum()), int(user.totals[0])).get(0, 0.0)
        by_symbol = np.bincount(user.items // self.count, counts, self.absent)
        return np.append(by_symbol * (1 - missed) / max(counts.sum(), 1), missed)

    def decode(self, counts: Floats | Integers) -> Inside:
        """Each figure is the mean of a score for each output, so its moments are means of products."""
        response, signal = self.response, self.response.signal
        members = np.arange(self.absent + 1) * self.count + np.arange(self.count)[:, None] < self.categories
        mean_score = response.spread(members / members.sum(axis=1, keepdims=True))
        absent_score = response.spread(np.eye(1, self.absent + 1, self.absent))
        reports = counts.sum(axis=1, keepdims=True)
        divisor = np.maximum(reports, 1)

        def mean(weights: Floats, score: Floats) -> Floats:
            return (weights * score).sum(axis=1, keepdims=True)

        def excess(weights: Floats) -> Floats:
            return response.correlate(weights) - mean(weights, mean_score)

        # Four made-up outputs for each matrix keep a variance honest where a matrix was seldom drawn.
        padded = (counts + 4 / self.order) / (reports + 4 * response.matrices)
        square = response.matrix_totals(padded) - 2 * response.correlate(padded * mean_score)
        excess_variance = square + mean(padded, mean_score**2) - excess(padded) ** 2
        absent_variance = mean(padded, absent_score**2) - mean(padded, absent_score) ** 2
        covariance = excess(padded) * mean(padded, absent_score) - excess(padded * absent_score)
        scale = divisor * signal**2
        return Inside(
            present=1 - mean(counts / divisor, absent_score)[:, 0] / signal,
            present_variance=np.where(reports > 0, absent_variance / scale, 1 / signal**2 + 1)[:, 0],
            excess=self._by_category(excess(counts / divisor) / signal),
            excess_variance=self._by_category(np.maximum(excess_variance, 0) / scale),
            covariance=self._by_category(covariance / scale),
        )

    def output_laws(self, shares: Floats) -> Floats:
        """The chance of each output in each block, for users with independent records from `shares`."""
        by_symbol = np.pad(shares, (0, self.count * self.absent - self.categories)).reshape(-1, self.count).T
        masses = by_symbol.sum(axis=1, keepdims=True)
        return self.response.law(np.hstack([by_symbol / self.stretch(masses), 1 - self.presence(masses)[0]]))

    def _by_category(self, by_block_and_symbol: Floats) -> Floats:
        return by_block_and_symbol.T.ravel()[: self.categories]

    def combine(self, inside: Inside, masses: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """The categories' shares and variances under the model, given the coins' estimate of the blocks.

        A block of mass b is present with chance 1 - (1 - b)^m. So ⊥ is a second look at b, and b divided by
        that chance turns a chance of being picked into a share, with no division by a noisy figure.
        """
        masses, variances, pull = self._sharpen(inside, masses, variances)
        stretch = self.stretch(masses)
        slope = (self.stretch(masses + 1e-4) - self.stretch(masses - 1e-4)) / 2e-4
        block = self.block_of
        by_mass = 1 / np.bincount(block)[block] + inside.excess * slope[block]
        variance = (
            by_mass**2 * variances[block]
            + stretch[block] ** 2 * inside.excess_variance
            + 2 * by_mass * (stretch * pull)[block] * inside.covariance
        )
        return self._shares(inside, masses, stretch), np.maximum(variance, 0)

    def combine_without_model(self, inside: Inside, masses: Floats) -> Floats:
        """The paper's own ratio, held to the range that it must lie in, for users who break the model."""
        stretch = np.clip(masses / np.maximum(inside.present, 1e-9), 1 / self.records, 1)
        return self._shares(inside, masses, stretch)

    def _shares(self, inside: Inside, masses: Floats, stretch: Floats) -> Floats:
        shares = (masses / np.bincount(self.block_of))[self.block_of] + inside.excess * stretch[self.block_of]
        return shares - shares.mean() + 1 / self.categories

    def presence(self, masses: Floats) -> tuple[Floats, Floats]:
        """The chance that a user holds a record of a block, and its slope. Straight below a mass of 0."""
        rest = 1 - np.clip(masses, 0, 1)
        below = self.records * np.minimum(masses, 0)
        return 1 - rest**self.records + below, self.records * rest ** (self.records - 1)

    def stretch(self, masses: Floats) -> Floats:
        held = np.clip(masses, 1e-9, 1)
        return held / self.presence(held)[0]

    def _sharpen(self, inside: Inside, masses: Floats, variances: Floats) -> tuple[Floats, Floats, Floats]:
        """Least squares on the coins and ⊥ by Gauss-Newton: the masses, their variances, and ⊥'s pull."""
        fitted = masses
        for _ in range(8):
            present, slope = self.presence(fitted)
            total = inside.present_variance + slope**2 * variances
            pull = slope * variances / total
            fitted = masses + pull * (inside.present - present - slope * (masses - fitted))
        return fitted, variances * inside.present_variance / total, pull
