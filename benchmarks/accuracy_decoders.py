"""Ways to turn one-record's raw estimate into shares, for comparison with the one that is used."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ldp.arrays import Floats
from ldp.estimate import Estimate, project_onto_simplex
from ldp.mechanisms.oracles import Oracle

_EM_STEPS = 10_000


def _james_stein(estimate: Estimate, oracle: Oracle) -> Floats:
    mean = 1 / len(estimate.raw)
    kept = max(1 - np.sum(estimate.standard_error**2) / np.sum((estimate.raw - mean) ** 2), 0)
    return project_onto_simplex(mean + kept * (estimate.raw - mean))


def _expectation_maximization(estimate: Estimate, oracle: Oracle) -> Floats:
    """The iterative Bayesian update, for the channel from an item to a random member of its report."""
    stranger, gain = oracle.rates
    support, shares = stranger + gain * estimate.raw, np.full(oracle.categories, 1 / oracle.categories)
    for _ in range(_EM_STEPS):
        ratios = support / (stranger + gain * shares)
        shares *= stranger * ratios.sum() + gain * ratios
        shares /= shares.sum()
    return shares


DECODERS: dict[str, Callable[[Estimate, Oracle], Floats]] = {
    "simplex projection": lambda estimate, oracle: project_onto_simplex(estimate.raw),
    "James–Stein": _james_stein,
    "EM": _expectation_maximization,
    "empirical Bayes": lambda estimate, oracle: estimate.shares,
}
