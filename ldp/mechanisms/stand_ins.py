"""What a user with nothing to report holds instead. Silence or an error would tell of their records."""

from __future__ import annotations

import numpy as np

from ldp.arrays import Integers
from ldp.domain import Domain
from ldp.mechanisms.randomness import Random


def stand_ins(domain: Domain, users: int, random: Random) -> Integers:
    """A category for each: (other), or a uniformly drawn one where the domain has no such category."""
    if domain.other:
        return np.full(users, domain.categories - 1)
    return random.integers(domain.categories, users)
