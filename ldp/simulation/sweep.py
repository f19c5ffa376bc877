"""Measuring protocols as one parameter varies."""

from __future__ import annotations

import itertools
import math
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ldp.arrays import Floats
from ldp.errors import InputError
from ldp.estimate import project_onto_simplex
from ldp.iid_users import iid_users
from ldp.mechanisms.randomness import Random, SeededRandom
from ldp.protocols import find_protocol
from ldp.protocols.method import Method
from ldp.protocols.paper.design import paper_regime
from ldp.simulation.distributions import Distribution
from ldp.simulation.runs import all_sample_hadamard, run_protocol, total_variation
from ldp.users import Users

ALL_SAMPLE = "all-sample"
# About 6 GB of users, of which a protocol of two rounds makes one copy.
_MOST_ENTRIES = 500_000_000


class Point(NamedTuple):
    categories: int
    records_per_user: int
    users: int
    local_epsilon: float

    @property
    def paper_rate(self) -> float:
        """The upper bound on the expected TV in the paper's Table 1, with every constant set to 1."""
        k, m, n, epsilon = self
        regime = paper_regime(k, m, epsilon)
        if regime == "high-privacy":
            return k / math.sqrt(m * n) / epsilon
        if regime == "small-m":
            return k / math.sqrt(m * n * math.exp(epsilon))
        private = k / m if regime == "large-m" else math.log(k / m + 1)
        return math.sqrt(k / (m * n)) + math.sqrt(k * private / (n * epsilon))


@dataclass(frozen=True)
class Sweep:
    """At most one of the four parameters has several values."""

    protocols: tuple[str, ...]
    distribution: Distribution
    categories: tuple[int, ...]
    records_per_user: tuple[int, ...]
    users: tuple[int, ...]
    local_epsilon: tuple[float, ...]
    runs: int
    regime: str | None = None
    assume_iid: bool = False

    def __post_init__(self) -> None:
        flags = {name: f"`{name}`" for name in Point._fields}
        swept = [flags[name] for name in Point._fields if len(getattr(self, name)) > 1]
        if len(swept) > 1:
            raise InputError(f"{' and '.join(swept)} each have several values; sweep only one")
        for name, least, most in (
            ("categories", 2, 2**20),
            ("records_per_user", 1, 10**9),
            ("users", 1, 10**9),
        ):
            if not all(least <= value <= most for value in getattr(self, name)):
                raise InputError(f"{flags[name]} is out of range; give numbers from {least} to {most:,}")
        if not all(0 < epsilon < math.inf for epsilon in self.local_epsilon):
            raise InputError("`local_epsilon` is out of range; give positive, finite numbers")
        if self.runs < 1:
            raise InputError(f"`runs` is {self.runs}; give at least 1")
        if self.distribution.categories and self.categories != (self.distribution.categories,):
            raise InputError(
                f"`distribution` has {self.distribution.categories} weights; leave `categories` out"
            )
        if max(n * min(k, m) for k, m, n, _ in self.points) > _MOST_ENTRIES:
            raise InputError("these users would take over 6 GB of memory; give fewer users or records")
        methods = [self.method(name, 1) for name in self.protocols if name != ALL_SAMPLE]
        for option, flag in ("regime", "`regime`"), ("assume_iid", "`assume_iid`"):
            if getattr(self, option) and not any(getattr(method, option) for method in methods):
                raise InputError(f"none of these protocols uses {flag}; leave it out")

    @property
    def parameter(self) -> str:
        """The one that varies."""
        return next((name for name in Point._fields if len(getattr(self, name)) > 1), "records_per_user")

    @property
    def points(self) -> list[Point]:
        values = [sorted(set(getattr(self, name))) for name in Point._fields]
        return list(itertools.starmap(Point, itertools.product(*values)))

    @property
    def steps(self) -> int:
        return self.runs * len(self.points) * len(self.protocols)

    def method(self, name: str, records_per_user: int) -> Method:
        protocol = find_protocol(name)
        assume_iid = self.assume_iid and "assume_iid" in protocol.options
        told = assume_iid or "records_per_user" in protocol.required
        return Method(
            name,
            records_per_user=records_per_user if told else None,
            regime=self.regime if "regime" in protocol.options else None,
            assume_iid=assume_iid,
        )


class _Run(NamedTuple):
    tv: float
    released_tv: float = math.nan
    coverage: float = math.nan
    warned: float = math.nan


@dataclass(frozen=True)
class Measurement:
    """Means over the runs of one protocol at one point. NaN where a figure does not apply."""

    point: Point
    protocol: str
    tv: float  # of the raw estimate projected onto the simplex, so that all protocols are decoded alike
    tv_deviation: float  # between runs
    ratio: float  # to the TV of all-sample Hadamard Response
    released_tv: float  # of the estimate that a release would hold
    coverage: float  # of the 95% intervals
    warned: float  # the share of runs with a warning


def measure(sweep: Sweep, seed: int, on_step: Callable[[], None] = lambda: None) -> list[Measurement]:
    runs: dict[tuple[Point, str], list[_Run]] = defaultdict(list)
    # Points that differ only in ε share their users, as all protocols do: generating them is the slow part.
    sharing = [list(points) for _, points in itertools.groupby(sweep.points, key=lambda point: point[:3])]
    for points, run in itertools.product(sharing, range(sweep.runs)):
        for point, name, result in _run_on_one_population(sweep, points, (seed, run)):
            runs[point, name].append(result)
            on_step()
    means = {key: _Run(*np.mean(results, axis=0).tolist()) for key, results in runs.items()}
    measurements = []
    for (point, name), mean in means.items():
        deviation = (
            float(np.std([run.tv for run in runs[point, name]], ddof=1)) if sweep.runs > 1 else math.nan
        )
        ratio = mean.tv / (means.get((point, ALL_SAMPLE), _Run(math.nan)).tv or math.nan)
        measurements.append(Measurement(point, name, mean.tv, deviation, ratio, *mean[1:]))
    return measurements


def _run_on_one_population(
    sweep: Sweep, points: list[Point], seed: tuple[int, int]
) -> Iterator[tuple[Point, str, _Run]]:
    def stream(*labels: object) -> Random:
        """Named by its use, so that adding a protocol or a point changes no other figure."""
        return SeededRandom(*seed, zlib.crc32(" ".join(map(str, (sweep.distribution, *labels))).encode()))

    categories, records, users, _ = points[0]
    shares = sweep.distribution.shares(categories, stream(categories))
    population = iid_users(shares, users, records, stream(categories, records, users))
    for point, name in itertools.product(points, sweep.protocols):
        yield point, name, _run_once(sweep, name, point, shares, population, stream(*point, name))


def _run_once(
    sweep: Sweep, name: str, point: Point, shares: Floats, population: list[Users], random: Random
) -> _Run:
    categories, records, users, epsilon = point
    if name == ALL_SAMPLE:
        return _Run(total_variation(all_sample_hadamard(shares, users * records, epsilon, random), shares))
    estimate = run_protocol(sweep.method(name, records), population, categories, epsilon, random)
    low, high = estimate.interval(0.95)
    return _Run(
        tv=total_variation(project_onto_simplex(estimate.raw), shares),
        released_tv=total_variation(estimate.shares, shares),
        coverage=float(np.mean((low <= shares) & (shares <= high))),
        warned=bool(estimate.warnings),
    )


def slope(measurements: list[Measurement], parameter: str) -> float:
    """Of log TV on the logarithm of the parameter or, for ε, on ε itself, by least squares."""
    values = np.array([getattr(one.point, parameter) for one in measurements], dtype=np.float64)
    errors = np.array([one.tv for one in measurements])
    if len(values) < 2 or not errors.all():
        return math.nan
    return float(np.polyfit(values if parameter == "local_epsilon" else np.log(values), np.log(errors), 1)[0])
