"""Logs with slices and numbers, the true answer to a question about one, and how releases compare with it."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.accuracy_measures import Population
from ldp.accounting import Budget
from ldp.arrays import Floats, Integers, Mask
from ldp.mechanisms.questions.population import absent_users
from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols.method import Method, run_rounds
from ldp.questions.bins import Bins
from ldp.questions.inquiry import Inquiry, release_of
from ldp.questions.question import Question
from ldp.releases.answer import Figure, Table
from ldp.releases.release import Release
from ldp.users import Users

_AUTO = Method()


@dataclass(frozen=True)
class AskedLog:
    """A question, and a log with one entry a row in each array. The truth is worked out from the rows."""

    question: Question
    owners: Integers  # from 0, without gaps
    slices: Integers
    subjects: Floats  # an item's place in the domain, or a value
    counts: Integers

    @classmethod
    def read(
        cls, file: Path, question: Question, column: str = "item", counts: str | None = None
    ) -> AskedLog:
        log = pq.read_table(file)

        def places(name: str, items: object) -> Integers:
            listed = pa.array(items)
            return pc.index_in(log[name].cast(pa.string()), listed).fill_null(len(listed)).to_numpy()

        slices = np.zeros(len(log), np.int64)
        for slicing in question.by:
            slices = slices * slicing.domain.categories + places(slicing.column, slicing.domain.items)
        subject = question.subject
        subjects = log[column].to_numpy() if isinstance(subject, Bins) else places(column, subject.items)
        owners = np.unique(log["user_id"].to_numpy(), return_inverse=True)[1]
        weights = np.ones(len(log), np.int64) if counts is None else log[counts].to_numpy().astype(np.int64)
        return cls(question, owners, slices, subjects.astype(float), weights)

    @classmethod
    def of(cls, population: Population, question: Question) -> AskedLog:
        """For a question without slices about the population's categories."""
        firsts = np.cumsum([0, *map(len, population.batches)])
        rows = [
            (own.owners + first, own.items, own.counts)
            for own, first in zip(population.batches, firsts, strict=False)
        ]
        owners, items, counts = np.concatenate(rows, axis=1)
        return cls(question, owners, np.zeros_like(owners), items.astype(float), counts)

    @cached_property
    def active(self) -> int:
        return int(self.owners.max()) + 1

    @cached_property
    def batches(self) -> list[Users]:
        question, subject = self.question, self.question.subject
        codes = subject.codes(self.subjects) if isinstance(subject, Bins) else self.subjects.astype(np.int64)
        codes = np.where(codes < 0, question.cells, self.slices * subject.categories + codes)
        batches = list(Users.from_records(self.owners, codes, self.counts).batches(2**16, 2**20))
        if absent := (question.population or self.active) - self.active:
            batches.append(absent_users(absent, question.categories - 1))
        return batches

    def release(self, budget: Budget | float, seed: int, method: Method = _AUTO) -> Release:
        """`budget` may be a local ε."""
        budget = budget if isinstance(budget, Budget) else Budget(local_epsilon=budget)
        users = sum(map(len, self.batches))
        first, guarantee = Inquiry(self.question, method).open(budget, users)
        estimate = run_rounds(first, self.batches, SeededRandom(seed, users))
        return release_of(self.question, estimate, guarantee, method.protocol, 0.95, weight=method.weight)

    def truth(self, max_records: int | None = None) -> Truth:
        totals = np.bincount(self.owners, self.counts)[self.owners]
        weights = self.counts * np.minimum(max_records or 1, totals) / totals
        known = ~np.isnan(self.subjects)
        inside = [
            known & (self.slices == place) for place in range(len(self.question.by) and self.question.slices)
        ]
        tables = [self._true_table(rows, weights) for rows in (known, *inside)]
        return Truth(tables, self.active, weights[~known].sum() / weights.sum())

    def _true_table(self, rows: object, weights: Floats) -> TrueTable:
        subject, size = self.question.subject, len(self.question.labels)
        owners, subjects, weights = self.owners[rows], self.subjects[rows], weights[rows]
        if self.question.measure == "reach":
            pairs = np.unique(owners * size + subjects.astype(np.int64))
            return TrueTable(np.bincount(pairs % size, minlength=size), len(np.unique(owners)))
        if not isinstance(subject, Bins):
            return TrueTable(np.bincount(subjects.astype(np.int64), weights, size), weights.sum())
        values = np.clip(subjects, subject.edges[0], subject.edges[-1])
        order = np.argsort(values)
        counts = np.histogram(values, subject.edges, weights=weights)[0]
        return TrueTable(counts, weights.sum(), values[order], weights[order])


@dataclass(frozen=True)
class TrueTable:
    counts: Floats
    total: float
    values: Floats | None = None  # ascending
    weights: Floats | None = None

    @property
    def shares(self) -> Floats:
        return self.counts / self.total

    @cached_property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.weights))

    @cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(self.weights) / self.total

    def quantile(self, level: float) -> float:
        return self.values[np.searchsorted(self._cumulative, level)]


@dataclass(frozen=True)
class Truth:
    tables: list[TrueTable]  # over all, and then of each slice
    active: int
    missing: float

    def held(self, releases: list[Release]) -> dict[str, Mask]:
        """For each kind of figure, whether each of its intervals holds the truth.

        Slices marked as too small are left out of their items' figure, since they hold everything.
        """
        held: dict[str, list[bool]] = defaultdict(list)

        def judge(kind: str, figure: Figure | tuple[Floats, ...], truth: object) -> None:
            held[kind].extend(np.atleast_1d((figure[1] - 1e-9 <= truth) & (truth <= figure[2] + 1e-9)))

        def judge_table(scope: str, table: Table, truth: TrueTable) -> None:
            judge(f"{scope}items", (table.estimate.shares, table.low, table.high), truth.shares)
            if table.counts is not None:
                judge("counts", tuple(table.counts), truth.counts)
            if table.mean is not None:
                judge(f"{scope}mean", table.mean, truth.mean)
            for level, figure in table.quantiles.items():
                judge(f"{scope}quantiles", figure, truth.quantile(level))

        overall, *sliced = self.tables
        for answer in (release.results for release in releases):
            judge_table("", answer.overall, overall)
            for own, truth in zip(answer.slices, sliced, strict=True):
                judge("slices", own.share, truth.total / overall.total)
                judge("counts", own.count, truth.total)
                if truth.total and not own.too_small:
                    judge_table("sliced ", own.table, truth)
            if answer.active_users is not None:
                judge("active users", answer.active_users, self.active)
            if answer.missing is not None:
                judge("missing", answer.missing, self.missing)
        return {kind: np.array(own) for kind, own in held.items()}


def generated(question: Question, users: int, seed: int = 0) -> AskedLog:
    """Users of uneven size. Slices halve in size and differ in their items, and some users are in two.

    One user in fifty is a robot with many records of any item. Values are skewed, partly out of range, and
    partly missing.
    """
    generator, size = np.random.default_rng(seed), len(question.labels)
    robots = generator.random(users) < 0.02
    records = np.where(robots, 60, np.ceil(generator.lognormal(0.7, 0.9, users))).astype(np.int64)
    owners = np.repeat(np.arange(users), records)
    homes = np.minimum(generator.geometric(0.5, users) - 1, question.slices - 1)[owners]
    slices = np.where(generator.random(len(owners)) < 0.05, (homes + 1) % question.slices, homes)
    if isinstance(question.subject, Bins):
        low, high = question.subject.edges[0], question.subject.edges[-1]
        levels = generator.normal(-2 + 0.3 * slices, 0.5) + generator.normal(0, 0.6, users)[owners]
        subjects = np.where(generator.random(len(owners)) < 0.05, np.nan, low + (high - low) * np.exp(levels))
    else:
        liked = (generator.zipf(1.6, len(owners)) - 1 + slices) % size
        subjects = np.where(robots[owners], generator.integers(size, size=len(owners)), liked).astype(float)
    return AskedLog(question, owners, slices, subjects, np.ones(len(owners), np.int64))
