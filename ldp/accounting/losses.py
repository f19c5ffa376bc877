"""The privacy loss distribution of shuffled reports, as a finite list of losses and their chances."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ldp.accounting.binomials import Heads, binomial, fair_splits, rounded_down
from ldp.accounting.rounding import LEAST_EPSILON
from ldp.arrays import Floats, Integers

# Beyond this no crowd on Earth hides anyone.
LARGEST_AMPLIFIED_EPSILON = 40.0
# Each of four tails is cut where it holds less than e^-60, and fewer than 10^6 chances below 1e-32 are
# dropped. Together they hold less than `LOST_CHANCE`, which counts as a total loss of privacy.
LEAST_CHANCE = 1e-32
LOST_CHANCE = 1e-25
# A chance is made of two products of up to 10^6 ratios, each good to 4 roundings, over their sums.
CHANCE_ERROR = 1e-8
LOSS_ERROR = 1e-14


@dataclass(frozen=True, eq=False)
class Losses:
    """Values of log(P/Q), and their chances under P."""

    losses: Floats
    chances: Floats

    def divergence(self, epsilon: float) -> float:
        """The δ that these outcomes need at `epsilon`."""
        beyond = self.losses > epsilon
        return float(np.sum(-np.expm1(epsilon - self.losses[beyond]) * self.chances[beyond]))


def clone_deltas(users: int, local_epsilon: float, central_epsilons: Floats) -> Floats:
    """The δ that any shuffled ε-LDP reports need at each ε′ from 0 to ε, but for `LOST_CHANCE`.

    Feldman, McMillan and Talwar (arXiv 2012.12803, Theorem 3.2) reduce the shuffle to this pair:
    C ~ Bin(n - 1, e^-ε) other users act as clones, and m = C + 1 messages split into x for one side and
    y = m - x for the other. With B the law of Bin(m, 1/2) and r = e^-ε,
    P(x) = 2 B(x) (x + r y) / (m (1 + r)), and Q swaps x and y. Adding a clone is post-processing, so counting
    fewer only overstates the loss.

    With g = e^ε′, P - g Q is linear in y, and is positive below the level m (1 - g r) / ((1 + g) (1 - r)).
    """
    epsilon = max(local_epsilon, LEAST_EPSILON)
    messages, chances, heads = _messages(users, epsilon)
    slopes = (1 + np.exp(central_epsilons)) * -math.expm1(-epsilon)
    levels = np.outer(-np.expm1(central_epsilons - epsilon) / slopes * (1 + LOSS_ERROR), messages)
    shortfalls = np.sum(heads.shortfall(levels) * (chances / messages), axis=1)
    return 2 * slopes / (1 + math.exp(-epsilon)) * shortfalls * (1 + CHANCE_ERROR)


@lru_cache(maxsize=8)
def clone_losses(users: int, local_epsilon: float) -> Losses:
    """The non-negative half of that pair's losses."""
    epsilon = max(local_epsilon, LEAST_EPSILON)
    messages, message_chances, _ = _messages(users, epsilon)
    larger, smaller, splits = fair_splits(messages)
    splits *= message_chances[:, None]

    kept = splits > LEAST_CHANCE / 2
    larger, smaller, ratio = larger[kept], smaller[kept], math.exp(-epsilon)
    chances = 2 * splits[kept] * (larger + ratio * smaller) / ((larger + smaller) * (1 + ratio))
    losses = np.log1p(-math.expm1(-epsilon) * (larger - smaller) / (ratio * larger + smaller))
    return Losses(losses * (1 + LOSS_ERROR), chances * (1 + CHANCE_ERROR))


@lru_cache(maxsize=8)
def _messages(users: int, local_epsilon: float) -> tuple[Integers, Floats, Heads]:
    clones, chances = binomial(users - 1, 1 / math.expm1(local_epsilon))
    messages, chances = rounded_down(clones + 1, chances)
    return messages, chances, Heads(messages)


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
