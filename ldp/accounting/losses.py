"""The privacy loss distribution of shuffled reports, as a finite list of losses and their chances.

A hockey-stick divergence is then a sum of positive terms. Nothing cancels, so one relative allowance
covers the rounding error at any δ, and no special function is needed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ldp.accounting.rounding import LEAST_EPSILON
from ldp.arrays import Floats, Integers

# Beyond this no crowd on Earth hides anyone.
LARGEST_AMPLIFIED_EPSILON = 40.0
# Each of four tails is cut where it holds less than e^-60, and fewer than 10^6 chances below 1e-32 are
# dropped. Together they hold less than `LOST_CHANCE`, which counts as a total loss of privacy.
_TAIL_EXPONENT = 60
LEAST_CHANCE = 1e-32
LOST_CHANCE = 1e-25
# A chance is made of two products of up to 10^6 ratios, each good to 4 roundings, over their sums.
CHANCE_ERROR = 1e-8
LOSS_ERROR = 1e-14
# Clone counts are rounded down to powers of this, which costs about 0.025% of ε′ and keeps the list
# near 10^5 entries for any number of users.
_CLONE_STEP = 1.001


@dataclass(frozen=True, eq=False)
class Losses:
    """Values of log(P/Q), and their chances under P."""

    losses: Floats
    chances: Floats

    def divergence(self, epsilon: float) -> float:
        """The δ that these outcomes need at `epsilon`."""
        beyond = self.losses > epsilon
        return float(np.sum(-np.expm1(epsilon - self.losses[beyond]) * self.chances[beyond]))

    def with_mirror_images(self) -> Losses:
        """The whole distribution of a symmetric pair, from its non-negative half."""
        mirrored = self.chances * np.exp(-self.losses)
        return Losses(np.concatenate([self.losses, -self.losses]), np.concatenate([self.chances, mirrored]))


@lru_cache(maxsize=8)
def clone_losses(users: int, local_epsilon: float) -> Losses:
    """The non-negative half of losses that dominate any shuffled ε-LDP reports, but for `LOST_CHANCE`.

    Feldman, McMillan and Talwar (arXiv 2012.12803, Theorem 3.2) reduce the shuffle to this pair:
    C ~ Bin(n - 1, e^-ε) other users act as clones, and m = C + 1 messages split into x for one side and
    y = m - x for the other. With B the law of Bin(m, 1/2) and r = e^-ε,
    P(x) = 2 B(x) (x + r y) / (m (1 + r)), and Q swaps x and y. Adding a clone is post-processing, so counting
    fewer only overstates the loss. Cut tails leave the remaining chances too high, since they are scaled to
    sum to 1.
    """
    epsilon = max(local_epsilon, LEAST_EPSILON)
    clones, clone_chances = binomial(users - 1, 1 / math.expm1(epsilon))
    messages, _, message_chances = merged_runs(clones + 1, clone_chances, _CLONE_STEP)
    larger, smaller, splits = fair_splits(messages)
    splits *= message_chances[:, None]

    kept = splits > LEAST_CHANCE / 2
    larger, smaller, ratio = larger[kept], smaller[kept], math.exp(-epsilon)
    chances = 2 * splits[kept] * (larger + ratio * smaller) / ((larger + smaller) * (1 + ratio))
    losses = np.log1p(-math.expm1(-epsilon) * (larger - smaller) / (ratio * larger + smaller))
    return Losses(losses * (1 + LOSS_ERROR), chances * (1 + CHANCE_ERROR))


def response_losses(users: int, local_epsilon: float) -> tuple[Losses, Losses]:
    """Shuffled binary randomized response, when all hold 0 but for one who may hold 1: both directions.

    Rounding errs low here, since these give a lower bound.
    """
    ones, chances = binomial(users, math.exp(-local_epsilon))
    ratios = (ones * math.exp(local_epsilon) + (users - ones) * math.exp(-local_epsilon)) / users
    chances, losses = chances * (1 - CHANCE_ERROR), np.log(ratios)
    rises, falls = losses > 0, losses < 0
    return (
        Losses(losses[rises] - LOSS_ERROR, (chances * ratios)[rises]),
        Losses(-losses[falls] - LOSS_ERROR, chances[falls]),
    )


def binomial(trials: int, odds: float) -> tuple[Integers, Floats]:
    """The counts that are not far out in a tail, and their chances, scaled to sum to 1."""
    chance = odds / (1 + odds)
    mean, variance = trials * chance, trials * chance / (1 + odds)
    third = _TAIL_EXPONENT / 3
    reach = third + math.sqrt(third**2 + 2 * _TAIL_EXPONENT * variance)  # Bernstein's inequality
    first, last = max(0, math.floor(mean - reach)), min(trials, math.ceil(mean + reach))
    # Going outward from the mode, the products can only underflow.
    mode = min(trials, math.floor(mean + chance))
    above, below = np.arange(mode, last), np.arange(mode, first, -1)
    rising = np.cumprod(odds * (trials - above) / (above + 1))
    falling = np.cumprod(below / (odds * (trials - below + 1)))
    weights = np.concatenate([falling[::-1], [1.0], rising])
    return np.arange(first, last + 1), weights / weights.sum()


def fair_splits(counts: Integers) -> tuple[Floats, Floats, Floats]:
    """A row for each count: the larger and the smaller part when fair coins split it, and their chance.

    The chance is that of a named side getting the larger part, so a row sums to 1/2.
    """
    messages: Floats = counts[:, None].astype(np.float64)
    reach = math.ceil(math.sqrt(_TAIL_EXPONENT / 2 * messages.max())) + 1  # Hoeffding's inequality
    larger: Floats = np.ceil(messages / 2) + np.arange(reach, dtype=np.float64)
    smaller = np.maximum(messages - larger, 0)
    splits = np.ones_like(larger)
    np.cumprod((smaller / (larger + 1))[:, :-1], axis=1, out=splits[:, 1:])
    splits[larger == smaller] /= 2  # an even split is its own mirror image
    splits /= 2 * splits.sum(axis=1, keepdims=True)
    return larger, smaller, splits


def merged_runs(counts: Integers, chances: Floats, step: float) -> tuple[Integers, Integers, Floats]:
    """The first, the last and the chance of each run of ascending counts between two powers of `step`."""
    powers = np.floor(np.log(np.maximum(counts, 0.5)) / math.log(step))
    starts = np.flatnonzero(np.diff(powers, prepend=-np.inf))
    return counts[starts], counts[np.append(starts[1:], 0) - 1], np.add.reduceat(chances, starts)
