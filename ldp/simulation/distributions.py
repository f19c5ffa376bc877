"""The distributions that generated users draw their records from."""

from __future__ import annotations

import numpy as np

from ldp.arrays import Floats
from ldp.randomness import Random


def uniform(categories: int) -> Floats:
    return np.full(categories, 1 / categories)


def zipf(categories: int, exponent: float, random: Random) -> Floats:
    """Shares proportional to rank^-exponent, in random order."""
    weights = np.arange(1.0, categories + 1) ** -exponent
    return weights[np.argsort(random.words(categories))] / weights.sum()


def paninski(categories: int, gap: float, random: Random) -> Floats:
    """The paper's hard case: each pair holds (1 + gap)/k and (1 - gap)/k, in random order."""
    signs = np.where(random.bernoulli(0.5, categories // 2), 1.0, -1.0)
    shifts = np.pad(np.stack([signs, -signs], axis=1).ravel(), (0, categories % 2))
    return (1 + gap * shifts) / categories
