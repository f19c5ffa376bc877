"""The error and the coverage of slices, reach, numbers and a population, on real and generated logs."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.accuracy_change import marked
from benchmarks.accuracy_measures import REAL_LOGS, Population
from benchmarks.question_logs import AskedLog, generated
from ldp.accounting import Budget
from ldp.arrays import Floats
from ldp.protocols.method import Method
from ldp.questions.bins import Bins
from ldp.questions.question import Question
from ldp.releases.release import Release
from ldp.users import Users

Rows = Iterator[list[str]]  # the heading first
_COURSES, _SCORES = (REAL_LOGS.parent / "questions" / name for name in ("oulad_courses", "oulad_scores"))
_LEAST_COVERAGE = 0.93
_EPSILONS = 1, 2, 4
# The mean absolute error of the better of two fixed designs, simulated, at each of those: one noisy bit
# about one random item, or one draw from the user's padded set with the best cap known beforehand.
_BEST_FIXED_REACH = {
    "oulad": (0.021, 0.011, 0.0074),
    "msnbc": (0.0033, 0.0017, 0.0010),
    "se_badges": (0.014, 0.0098, 0.0057),
}


def slices(_logs: dict[str, Population]) -> Rows:
    yield ["by", "ε", "TV of the pairs", "ratio", "TV within a slice", "ratio", "too small", "coverage"]
    for column in ("course", "region") if _COURSES.exists() else ():
        items, values = _lines(_COURSES / "domain.txt"), _lines(_COURSES / f"{column}s.txt")
        log = AskedLog.read(
            _COURSES / "events.parquet", Question(items, by={column: values}), counts="clicks"
        )
        codes, shape = log.slices * len(items) + log.subjects.astype(np.int64), (len(values), len(items))
        pairs = Population([Users.from_records(log.owners, codes, log.counts)], len(values) * len(items) + 1)
        for epsilon in _EPSILONS:
            releases, plain = _releases(log, epsilon, 60), pairs.run(Method("one-record"), epsilon, 60)
            ours = np.mean([_errors(_pair_shares(own), plain.truth, shape) for own in releases], axis=0)
            theirs = np.mean([_errors(own.shares, plain.truth, shape) for own in plain.estimates], axis=0)
            cells = [
                cell
                for own, other in zip(ours, theirs, strict=True)
                for cell in (f"{own:.4f}", _judged(f"{own / other:.2f}", own <= 1.15 * other))
            ]
            small = np.mean([own.too_small for release in releases for own in release.slices[:-1]])
            yield [column, str(epsilon), *cells, f"{small:.0%}", _coverage(log, releases)]


def _pair_shares(release: Release) -> Floats:
    """Of the listed pairs, and last of all that fell to an (other)."""
    listed = np.ravel([own.share.estimate * own.table.estimate.shares[:-1] for own in release.slices[:-1]])
    return np.append(listed, 1 - listed.sum())


def _errors(shares: Floats, truth: Floats, shape: tuple[int, int]) -> tuple[float, float]:
    """The total variation over all pairs, and its mean within the slices."""
    tables = (own[:-1].reshape(shape) + 1e-300 for own in (shares, truth))
    ours, true = (table / table.sum(axis=1, keepdims=True) for table in tables)
    return np.abs(shares - truth).sum() / 2, np.abs(ours - true).sum(axis=1).mean() / 2


def reach(logs: dict[str, Population]) -> Rows:
    yield ["log", "ε", "mean absolute error", "over the best fixed design", "mechanism", "coverage"]
    for name, population in logs.items():
        log = AskedLog.of(population, Question(range(population.categories - 1), measure="reach"))
        truth = log.truth().tables[0].shares
        for epsilon, best in zip(_EPSILONS, _BEST_FIXED_REACH.get(name, (None,) * 3), strict=True):
            releases = _releases(log, epsilon, 40 if population.users > 10**5 else 100)
            error = np.mean([np.abs(own.estimate.shares - truth)[:-1] for own in releases])
            ratio = "" if best is None else _judged(f"{error / best:.2f}", error <= 1.25 * best)
            caps = [cap for own in releases if (cap := own.estimate.parameters["cap"])]
            chosen = f"set, cap {np.median(caps):.0f}" if 2 * len(caps) > len(releases) else "one bit"
            yield [name, str(epsilon), f"{error:.4f}", ratio, chosen, _coverage(log, releases)]


def numbers(_logs: dict[str, Population]) -> Rows:
    yield ["bins", "ε", "largest cumulative error", "error of the mean", "its bias", "coverage"]
    for bins, most in ((10, 1), (101, 0.035), (1000, 0.045)) if _SCORES.exists() else ():
        log = AskedLog.read(_SCORES / "events.parquet", Question(Bins.between(0, 100, bins)), "score")
        truth = log.truth().tables[0]
        for epsilon in _EPSILONS:
            releases = _releases(log, epsilon, 200 if epsilon == 2 else 100)
            gap = np.mean([np.abs(np.cumsum(own.estimate.shares - truth.shares)).max() for own in releases])
            misses = np.array([own.mean.estimate for own in releases]) - truth.mean
            yield [
                f"{bins:,}",
                str(epsilon),
                _judged(f"{gap:.4f}", epsilon != 2 or gap <= most),
                _judged(f"{np.abs(misses).mean():.2f}", epsilon != 2 or np.abs(misses).mean() <= 1),
                f"{misses.mean():+.2f} ± {misses.std() / np.sqrt(len(misses)):.2f}",
                _coverage(log, releases),
            ]


def questions(_logs: dict[str, Population]) -> Rows:
    """Generated users, whose eight slices halve in size down to under 1% of them."""
    budgets = {
        "ε = 1": Budget(local_epsilon=1),
        "ε = 4": Budget(local_epsilon=4),
        **{f"{who}, ε′ = 1": Budget(central_epsilon=1, noise_by=who) for who in ("shuffler", "curator")},
    }
    yield ["question", *budgets]
    items, bins, by, users = range(12), Bins.between(0, 100, 25), {"group": range(8)}, 20_000
    by_records = Method(weight="records", max_records=5)
    for name, question, method in (
        ("slices", Question(items, by=by), Method()),
        ("slices of records", Question(items, by=by), by_records),
        ("reach", Question(range(300), measure="reach"), Method()),
        ("reach, cap 2", Question(range(300), measure="reach", max_items=2), Method()),
        ("reach in slices", Question(items, by=by, measure="reach"), Method()),
        ("numbers", Question(bins), Method()),
        ("numbers in slices", Question(bins, by=by), Method()),
        ("shares, population", Question(items, population=2 * users), Method()),
        ("reach, population", Question(items, measure="reach", population=2 * users), Method()),
        ("numbers of records, population", Question(bins, population=2 * users), by_records),
    ):
        log = generated(question, users)
        runs = (_releases(log, budget, 60, method) for budget in budgets.values())
        yield [name, *(_coverage(log, releases, method.max_records) for releases in runs)]


def question_changes(_logs: dict[str, Population]) -> Rows:
    yield ["question", "pairs of releases with a false mark"]
    items, by = range(12), {"group": range(4)}
    for name, question in (
        ("slices", Question(items, by=by)),
        ("reach", Question(items, measure="reach")),
        ("numbers", Question(Bins.between(0, 100))),
    ):
        yield [name, marked(_releases(generated(question, 10_000), 2, 100))]


QUESTION_TABLES = slices, reach, numbers, questions, question_changes


def _releases(log: AskedLog, budget: Budget | float, runs: int, *method: Method) -> list[Release]:
    return [log.release(budget, seed, *method) for seed in range(runs)]


def _coverage(log: AskedLog, releases: list[Release], max_records: int | None = None) -> str:
    """Of all the intervals, and then of the kind of figure that fares worst.

    A kind such as the mean has one interval a run, so it misses the bar only by more than luck explains.
    """
    held = log.truth(max_records).held(releases)
    overall, worst = np.concatenate(list(held.values())).mean(), min(held, key=lambda kind: held[kind].mean())
    plausible = all(
        own.mean() >= _LEAST_COVERAGE - 2 * np.sqrt(0.05 * 0.95 / len(own)) for own in held.values()
    )
    text = f"{overall:.1%}" + f" ({worst} {held[worst].mean():.0%})" * (len(held) > 1)
    return _judged(text, overall >= _LEAST_COVERAGE and plausible)


def _judged(text: str, holds: bool) -> str:
    return text if holds else f"{text} (missed)"


def _lines(path: Path) -> list[str]:
    return path.read_text().splitlines()
