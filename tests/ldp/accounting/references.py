"""The clones pair written out from its definition, sharing no code and no shortcut with the accountant."""

import math

import mpmath
import numpy as np
from scipy import stats


def clones_delta_to_60_digits(users, local_epsilon, central_epsilon):
    with mpmath.workdps(60):
        clone = mpmath.exp(-mpmath.mpf(local_epsilon))
        truthful, factor = 1 / (1 + clone), mpmath.exp(central_epsilon)
        delta = mpmath.mpf(0)
        for clones in range(users):
            chance = math.comb(users - 1, clones) * clone**clones * (1 - clone) ** (users - 1 - clones)
            for count in range(clones + 2):
                with_own, without = math.comb(clones, count - 1) if count else 0, math.comb(clones, count)
                first = truthful * with_own + (1 - truthful) * without
                second = (1 - truthful) * with_own + truthful * without
                delta += chance * max(first - factor * second, 0) / 2**clones
        return delta


def clones_delta_from_below(users, local_epsilon, central_epsilon):
    """For large crowds, from scipy's binomial tails. Clone counts round up, in at most 400 steps."""
    clones = stats.binom(users - 1, math.exp(-local_epsilon))
    reach = 12 * clones.std() + 40
    edges = np.linspace(max(clones.mean() - reach, -1), min(clones.mean() + reach, users - 1), 400)
    edges = np.unique(np.floor(edges))
    chances, counts = np.diff(clones.cdf(edges)), edges[1:]
    truthful = 1 / (1 + math.exp(-local_epsilon))
    least = np.floor((counts + 1) * (1 + math.tanh(central_epsilon / 2) / math.tanh(local_epsilon / 2)) / 2)
    edge, tail = stats.binom.pmf(least, counts, 0.5), stats.binom.sf(least, counts, 0.5)
    gain = -truthful * math.expm1(central_epsilon - local_epsilon)
    return float(chances @ (gain * edge - math.expm1(central_epsilon) * tail))


def clones_pair(users, local_epsilon):
    """The chance of every outcome under each of two neighbouring data sets."""
    clones, count = np.meshgrid(np.arange(users), np.arange(users + 1))
    chance = stats.binom.pmf(clones, users - 1, math.exp(-local_epsilon))
    with_own, without = (chance * stats.binom.pmf(count - own, clones, 0.5) for own in (1, 0))
    truthful = 1 / (1 + math.exp(-local_epsilon))
    first = truthful * with_own + (1 - truthful) * without
    second = (1 - truthful) * with_own + truthful * without
    return first[first > 0], second[first > 0]


def hockey_stick(first, second, epsilon):
    return float(np.maximum(first - math.exp(epsilon) * second, 0).sum())
