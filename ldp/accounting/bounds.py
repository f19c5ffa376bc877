"""The central ε′ of shuffled reports: two upper bounds, and a lower bound on any such bound."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ldp.accounting.losses import LARGEST_AMPLIFIED_EPSILON, LOST_CHANCE, clone_deltas, response_losses
from ldp.accounting.rounding import LEAST_EPSILON, last_safe, round_up


def clones_delta(users: int, local_epsilon: float, central_epsilon: float) -> float:
    """A δ with which the shuffled reports meet `central_epsilon`, never below the true one."""
    if central_epsilon >= local_epsilon:
        return 0.0
    if local_epsilon > LARGEST_AMPLIFIED_EPSILON:
        return 1.0
    return float(clone_deltas(users, local_epsilon, np.array([central_epsilon]))[0]) + LOST_CHANCE


@lru_cache(maxsize=4096)
def clones_epsilon(users: int, local_epsilon: float, delta: float) -> float:
    """The numerical bound of Feldman, McMillan and Talwar (Theorem 3.2), for any ε-LDP randomizer."""
    return last_safe(
        lambda central: clones_delta(users, local_epsilon, central) <= delta,
        safe=local_epsilon,
        limit=min(LEAST_EPSILON, local_epsilon),
    )


def closed_form_epsilon(users: int, local_epsilon: float, delta: float) -> float:
    """Their Theorem 3.1, as Acharya, Liu and Sun quote it, but with the stricter 4/δ in its condition."""
    log_term = math.log(4) - math.log(delta)
    if not LEAST_EPSILON <= local_epsilon <= math.log(users / (16 * log_term)):
        return local_epsilon
    rarity = math.exp(local_epsilon) / users
    central = math.log1p(math.tanh(local_epsilon / 2) * 8 * (math.sqrt(rarity * log_term) + rarity))
    return min(round_up(central * (1 + 1e-14)), local_epsilon)


def response_epsilon(users: int, local_epsilon: float, delta: float) -> float:
    """What shuffled binary randomized response really costs, rounded down."""
    epsilon = min(local_epsilon, LARGEST_AMPLIFIED_EPSILON)
    if epsilon <= LEAST_EPSILON:
        return 0.0
    directions = response_losses(users, epsilon)

    def is_too_low(central: float) -> bool:
        return any(losses.divergence(central) > delta for losses in directions)

    return last_safe(is_too_low, safe=LEAST_EPSILON, limit=epsilon) if is_too_low(LEAST_EPSILON) else 0.0
