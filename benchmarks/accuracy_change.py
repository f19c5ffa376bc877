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
            shares = (_marked(population, protocol, epsilon) for protocol in ("one-record", "auto"))
            yield [name, str(epsilon), *(f"{own:.1%}{' (missed)' * (own > _MOST_MARKED)}" for own in shares)]


def _marked(population: Population, protocol: str, epsilon: float) -> float:
    labels, guarantee = (
        [str(code) for code in range(population.categories)],
        account(population.users, epsilon),
    )
    estimates = population.run(Method(protocol), epsilon, _RUNS).estimates
    tables = [Rows.of(Release(labels, estimate, guarantee, protocol)) for estimate in estimates]
    return float(np.mean([change(*pair, 0.95).moved.any() for pair in combinations(tables, 2)]))
