"""How often `ldp compare` marks anything between two releases of one and the same log."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from benchmarks.accuracy_measures import Population
from ldp.accounting import account
from ldp.protocols.method import Method
from ldp.releases.change import Rows, change
from ldp.releases.release import Release

_MOST_MARKED = 0.07
_RUNS = 100


def changes(logs: dict[str, Population]) -> Iterator[list[str]]:
    yield ["log", "ε", "one-record", "auto"]
    for name, population in logs.items():
        for epsilon in 1, 4:
            yield [name, str(epsilon), *(_marked(population, own, epsilon) for own in ("one-record", "auto"))]


def _marked(population: Population, protocol: str, epsilon: float) -> str:
    labels, guarantee = (
        [str(code) for code in range(population.categories)],
        account(population.users, epsilon),
    )
    estimates = population.run(Method(protocol), epsilon, _RUNS).estimates
    return marked([Release(labels, estimate, guarantee, protocol) for estimate in estimates])


def marked(releases: list[Release]) -> str:
    pairs = combinations(map(Rows.of, releases), 2)
    share = np.mean([change(*pair, 0.95).moved.any() for pair in pairs])
    return f"{share:.1%}{' (missed)' * int(share > _MOST_MARKED)}"
