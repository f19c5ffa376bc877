"""One run of a protocol, or of the baseline that no user-level protocol can be."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ldp.arrays import Floats
from ldp.estimate import Estimate, project_onto_simplex
from ldp.mechanisms.paper.response import HadamardResponse
from ldp.mechanisms.randomness import Random
from ldp.protocols.method import Method, Setting, run_rounds
from ldp.users import Users


def run_protocol(
    method: Method, population: Sequence[Users], categories: int, local_epsilon: float, random: Random
) -> Estimate:
    setting = Setting(categories, sum(map(len, population)), local_epsilon)
    return run_rounds(method.start(setting), population, random)


def all_sample_hadamard(shares: Floats, records: int, local_epsilon: float, random: Random) -> Floats:
    """Hadamard Response on every one of `records` independent records, projected onto the simplex.

    It spends ε on each record, so it is not user-level private. The outputs are independent, and so
    their counts are drawn at once from their exact multinomial law.
    """
    response = HadamardResponse.best(len(shares), local_epsilon)
    law = response.law(shares)
    counts = np.random.default_rng(random.words(4)).multinomial(records, law / law.sum())
    return project_onto_simplex(response.decode(counts)[0])


def total_variation(first: Floats, second: Floats) -> float:
    return float(np.abs(first - second).sum() / 2)
