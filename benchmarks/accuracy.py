"""Prints the tables of docs/reference/accuracy.md, and fails if a figure misses its bar.

python -m benchmarks.accuracy [TABLE ...] [--logs FOLDER]
"""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.accuracy_change import changes
from benchmarks.accuracy_decoders import DECODERS
from benchmarks.accuracy_discovery import discovery, discovery_cost, lone_holders
from benchmarks.accuracy_measures import REAL_LOGS, Population, Runs
from benchmarks.accuracy_presence import presence
from benchmarks.accuracy_questions import QUESTION_TABLES
from benchmarks.accuracy_trust import trust
from ldp.accounting import Budget
from ldp.mechanisms.oracles import best_oracle
from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols import protocol_names
from ldp.protocols.method import Method
from ldp.protocols.opening import open_release
from ldp.simulation import all_sample_hadamard, iid_users, total_variation, zipf
from ldp.simulation.advice import Scenario
from ldp.simulation.unlike import bursty_users, clustered_users, uneven_users, with_robots

Rows = Iterator[list[str]]  # the heading first
Logs = dict[str, Population]
_MISSED = " (missed)"
_AUTO, _ONE_RECORD = Method("auto"), Method("one-record")
_COMPARISON = [
    "one-record TV",
    "auto TV",
    "ratio",
    "auto ran",
    "coverage",
    "of top 5",
    "width",
    "expected TV",
]
_OWN_FIGURES = ["TV over projection's", "expected over TV"]
_TOP_FIVE_COVERAGE = 0.9


def _judged(text: str, holds: bool) -> str:
    return text if holds else text + _MISSED


def _at_least(share: float, least: float, digits: int = 0) -> str:
    return _judged(f"{share:.{digits}%}", share >= least - 1e-9)


def _intervals(runs: Runs, widest: float = 1.5) -> list[str]:
    return [
        _at_least(runs.covered.mean(), 0.93, digits=1),
        _at_least(runs.covered[runs.largest[:5]].mean(), _TOP_FIVE_COVERAGE),
        _judged(f"{runs.width:.2f}", runs.width <= widest),
    ]


def _own_figures(runs: Runs) -> list[str]:
    """What shrinkage gains, and how well the releases know their own error."""
    shrunk, expected = runs.tv / runs.projected_tv, runs.expected_tv / runs.tv
    return [
        _judged(f"{shrunk:.2f}", shrunk <= 1.05),
        _judged(f"{expected:.2f} ± {expected * runs.tv_doubt:.2f}", abs(expected - 1) <= 0.12),
    ]


def _compare(population: Population, epsilon: float, runs: int, **weight: object) -> list[Runs]:
    return [population.run(Method(name, **weight), epsilon, runs) for name in ("one-record", "auto")]


def _comparison(plain: Runs, auto: Runs, bar: float = 1.15) -> list[str]:
    ratio = auto.tv / plain.tv
    judged = _judged(f"{ratio:.2f} ± {ratio * math.hypot(auto.tv_doubt, plain.tv_doubt):.2f}", ratio <= bar)
    return [
        f"{plain.tv:.4f}",
        f"{auto.tv:.4f}",
        judged,
        auto.chosen,
        *_intervals(auto),
        f"{auto.expected_tv:.4f}",
    ]


def real(logs: Logs) -> Rows:
    yield ["log", "ε", *_COMPARISON[:-1], *_OWN_FIGURES]
    for name, population in logs.items():
        for epsilon in 1, 2, 4:
            bar = 0.75 if (name, epsilon) == ("oulad", 1) else 1.15
            runs = 100 if population.users > 10**5 or population.categories > 100 else 200
            plain, auto = _compare(population, epsilon, runs)
            yield [name, str(epsilon), *_comparison(plain, auto, bar)[:-1], *_own_figures(auto)]


def central(logs: Logs) -> Rows:
    """`auto` under a central target, as it runs by default and as it runs when held to the clones bound."""
    yield ["log", "ε′", "bound", "local ε", "TV", "coverage", "of top 5", *_OWN_FIGURES]
    for name, population in logs.items():
        for epsilon in 0.1, 1:
            budgets = {}
            for budget in Budget(central_epsilon=epsilon), Budget(central_epsilon=epsilon, bound="clones"):
                _, stated = open_release(_AUTO, budget, population.categories, population.users)
                budgets[stated.bound, f"{stated.local_epsilon:.2f}"] = budget
            for stated_as, budget in budgets.items():
                runs = population.run(_AUTO, budget, 60 if population.users > 10**5 else 100)
                figures = f"{runs.tv:.5f}", *_intervals(runs)[:2], *_own_figures(runs)
                yield [name, f"{epsilon:g}", *stated_as, *figures]


def generated(logs: Logs) -> Rows:
    yield ["users", "k", "n", "ε", *_COMPARISON]
    kinds = {
        "alike": iid_users,
        "in clusters": clustered_users,
        "bursty": bursty_users,
        "uneven": uneven_users,
    }
    for items, users, runs in (20, 5000, 100), (200, 40_000, 20), (2000, 100_000, 8):
        random = SeededRandom(items)
        shares = zipf(items, 1.0, random)
        populations = {kind: draw(shares, users, 40, random) for kind, draw in kinds.items()}
        populations["one holds half"] = with_robots(populations["alike"], int(shares.argmin()), 1, 40 * users)
        for kind, batches in populations.items():
            for epsilon in 1, 4:
                row = _comparison(*_compare(Population(batches, items + 1), epsilon, runs))
                yield [kind, f"{items:,}", f"{users:,}", str(epsilon), *row]


def robots(logs: Logs) -> Rows:
    """No narrow interval can hold the robots' item, so it is judged by its wide range alone."""
    coverages = "coverage", "of top 5 others", "of the robots' item", "by its wide range", "wide over narrow"
    yield ["robots", "ε", "one-record TV", "auto TV", *coverages]
    shares = zipf(30, 1.0, SeededRandom(1))
    people, item = iid_users(shares, 40_000, 100, SeededRandom(2)), int(shares.argmin())
    for share in 0.002, 0.01, 0.05:
        population = Population(with_robots(people, item, int(40_000 * share), 100), 31)
        for epsilon in 1, 4:
            plain, auto = population.run(_ONE_RECORD, epsilon, 30), population.run(_AUTO, epsilon, 60)
            others = auto.largest[auto.largest != item][:5]
            yield [
                f"{share:.1%}",
                str(epsilon),
                f"{plain.tv:.4f}",
                f"{auto.tv:.4f}",
                f"{auto.covered.mean():.1%}",
                _at_least(auto.covered[others].mean(), _TOP_FIVE_COVERAGE),
                f"{auto.covered[item]:.0%}",
                _at_least(auto.covered_widely[item], 0.93),
                f"{auto.widening:.1f}",
            ]


def weight(logs: Logs) -> Rows:
    yield ["log", "cap", "ε", *_COMPARISON]
    shares = zipf(50, 1.0, SeededRandom(1))
    half = with_robots(uneven_users(shares, 40_000, 20, SeededRandom(2)), int(shares.argmin()), 1, 800_000)
    caps = {"oulad": 1000, "se_badges": 10, "one holds half": 50}
    for name, population in (logs | {"one holds half": Population(half, 51)}).items():
        for epsilon in (1, 4) if name in caps else ():
            row = _comparison(*_compare(population, epsilon, 60, weight="records", max_records=caps[name]))
            yield [name, f"{caps[name]:,}", str(epsilon), *row]


def paper(logs: Logs) -> Rows:
    ratios = "ratio", "ratio by projection"
    yield ["k", "m", "n", "ε", "all-sample TV", *ratios, "auto ran", "coverage", "of top 5"]
    cases = (32, 32, 288_000, 0.9, 1.6, 40), (1000, 20, 600_000, 3, 1.0, 5), (200, 256, 240_000, 2, 1.5, 8)
    for items, records, users, epsilon, bar, runs in cases:
        random = SeededRandom(items)
        shares = zipf(items, 0.7, random)
        population = Population(iid_users(shares, users, records, random), items)
        auto = population.run(
            Method("auto", records_per_user=records, assume_iid=True), epsilon, runs, shares
        )
        baselines = (all_sample_hadamard(shares, users * records, epsilon, random) for _ in range(200))
        baseline = np.mean([total_variation(own, shares) for own in baselines])
        ratio, plain_ratio = (
            _judged(f"{tv / baseline:.2f}", tv / baseline <= bar) for tv in (auto.tv, auto.projected_tv)
        )
        sizes = [f"{size:,}" for size in (items, records, users, epsilon)]
        yield [*sizes, f"{baseline:.4f}", ratio, plain_ratio, auto.chosen, *_intervals(auto)[:2]]


def prior(logs: Logs) -> Rows:
    yield ["since the prior", "ε", "TV over one-record's", "coverage", "of top 5", "width", "warned"]
    random, users = SeededRandom(3), 40_000
    old, new = zipf(30, 1.0, random), zipf(30, 1.0, random)

    def alike(shares: np.ndarray, part: float = 1, records: int = 50) -> list:
        return iid_users(shares, int(part * users), records, random)

    changes = {
        "nothing changed": alike(old),
        "everyone moved 3% of their records": alike(0.97 * old + 0.03 * new),
        "everyone moved 20%": alike(0.8 * old + 0.2 * new),
        "5% of users are new, with other shares": alike(old, 0.95) + alike(new, 0.05),
        "3% of users are new robots": with_robots(alike(old, 0.97), int(old.argmin()), 1200, 50),
        "all shares are new": alike(new),
        "users now have one record": alike(old, records=1),
    }
    for epsilon in 1, 4:
        earlier = Population(alike(old), 31).run(_AUTO, epsilon, 10).estimates
        for change, batches in changes.items():
            population = Population(batches, 31)
            plain = population.run(_ONE_RECORD, epsilon, 30)
            chains = [
                population.run(Method("auto", prior=own), epsilon, 3, first=3 * i)
                for i, own in enumerate(earlier)
            ]
            runs = Runs([estimate for chain in chains for estimate in chain.estimates], plain.truth)
            intervals = _intervals(runs, widest=math.inf)
            yield [change, str(epsilon), f"{runs.tv / plain.tv:.2f}", *intervals, f"{runs.warned:.0%}"]


def advice(logs: Logs) -> Rows:
    cases = (10, 100, 20_000, 1, 50), (100, 20, 50_000, 2, 10), (1000, 10, 100_000, 4, 4)
    yield ["predicted over measured TV", *(f"k={k:,}, m={m}, n={n:,}, ε={eps}" for k, m, n, eps, _ in cases)]
    rows: dict[str, list[str]] = {}
    for items, records, users, epsilon, runs in cases:
        scenario, shares = Scenario(items, records), np.append(zipf(items, 0.7, SeededRandom(4)), 0)
        population = Population(iid_users(shares, users, records, SeededRandom(5)), items + 1)
        for name in protocol_names():
            for flags, method in scenario.methods(name).items():
                ratio = (
                    scenario.predict(method, users, epsilon).tv
                    / population.run(method, epsilon, runs, shares).tv
                )
                label = f"`{flags.replace(str(records), 'M')}`"
                rows.setdefault(label, []).append(_judged(f"{ratio:.2f}", abs(ratio - 1) <= 0.25))
    yield from ([label, *cells] for label, cells in rows.items())


def decoders(logs: Logs) -> Rows:
    yield ["TV of one-record", "ε", *DECODERS]
    populations = dict(logs)
    for items, skew in (20, 0.7), (200, 1.0), (2000, 1.5):
        batches = iid_users(zipf(items, skew, SeededRandom(6)), 50_000, 1, SeededRandom(7))
        populations[f"k={items:,}, rank^−{skew}"] = Population(batches, items + 1)
    for name, population in populations.items():
        for epsilon in 1, 4:
            runs = population.run(_ONE_RECORD, epsilon, 30 if population.categories < 100 else 6)
            oracle = best_oracle(population.categories, epsilon)
            tvs = [
                [total_variation(decode(own, oracle), runs.truth) for own in runs.estimates]
                for decode in DECODERS.values()
            ]
            yield [name, str(epsilon), *(f"{tv:.4f}" for tv in np.mean(tvs, axis=1))]


TABLES: dict[str, Callable[[Logs], Rows]] = {
    table.__name__: table
    for table in (real, central, trust, generated, robots, weight, paper, prior, advice, decoders, changes)
} | {table.__name__: table for table in (*QUESTION_TABLES, presence, discovery, lone_holders, discovery_cost)}


def print_table(rows: Rows) -> int:
    """In Markdown. Gives the number of missed bars."""
    heading = next(rows)
    print(f"| {' | '.join(heading)} |\n{'|---' * len(heading)}|")
    missed = 0
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
        missed += sum(cell.endswith(_MISSED) for cell in row)
    return missed


def main() -> int:
    parser = argparse.ArgumentParser(description="Measure accuracy on real logs and generated users.")
    parser.add_argument(
        "tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(TABLES)}; default: all"
    )
    parser.add_argument(
        "--logs", type=Path, default=REAL_LOGS, help="folders with events.parquet and domain.txt"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"there is no table {min(unknown)!r}")
    files = sorted(arguments.logs.glob("*/events.parquet"))
    if not files:
        print(f"no logs under {arguments.logs}, so only generated users are measured", file=sys.stderr)
    logs, missed = {file.parent.name: Population.read(file.parent) for file in files}, 0
    for name in arguments.tables or TABLES:
        print(f"\n## {name}\n")
        missed += print_table(TABLES[name](logs))
    print(f"\n{missed} bars missed")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
