"""Repeated runs of a protocol on one population, and the figures that they give."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ldp.accounting import Budget, account
from ldp.arrays import Floats, Integers
from ldp.estimate import Estimate, project_onto_simplex
from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols.interface import Setting
from ldp.protocols.method import Method, run_rounds
from ldp.protocols.opening import open_release
from ldp.releases.release import Release
from ldp.simulation import total_variation
from ldp.simulation.unlike import true_shares
from ldp.users import Users

REAL_LOGS = Path(__file__).resolve().parents[2] / "shared" / "data"
_Z = 1.96


@dataclass(frozen=True)
class Population:
    batches: list[Users]
    categories: int  # with the one for other items

    @classmethod
    def read(cls, folder: Path) -> Population:
        log, domain = (
            pq.read_table(folder / "events.parquet"),
            (folder / "domain.txt").read_text().splitlines(),
        )
        items = pc.index_in(log["item"], pa.array(domain)).fill_null(len(domain)).to_numpy()
        owners = np.unique(log["user_id"].to_numpy(), return_inverse=True)[1]
        return cls(list(Users.from_records(owners, items).batches(2**16, 2**20)), len(domain) + 1)

    @property
    def users(self) -> int:
        return sum(map(len, self.batches))

    def truth(self, method: Method) -> Floats:
        return true_shares(self.batches, self.categories, method.max_records or 1)

    def run(
        self, method: Method, epsilon: float | Budget, runs: int, truth: Floats | None = None, first: int = 0
    ) -> Runs:
        """At a local ε, or under any budget."""
        if isinstance(epsilon, Budget):
            start, key = open_release(method, epsilon, self.categories, self.users)[0], 0
        else:
            start, key = method.start(Setting(self.categories, self.users, epsilon)), round(100 * epsilon)
        seeds = (SeededRandom(run, key, self.users) for run in range(first, first + runs))
        estimates = [run_rounds(start, self.batches, seed) for seed in seeds]
        return Runs(estimates, self.truth(method) if truth is None else truth)


@dataclass(frozen=True)
class Runs:
    estimates: list[Estimate]
    truth: Floats

    @cached_property
    def _tvs(self) -> Floats:
        return np.array([total_variation(estimate.shares, self.truth) for estimate in self.estimates])

    @cached_property
    def _intervals(self) -> Floats:
        return np.stack([estimate.interval(0.95) for estimate in self.estimates], axis=1)

    @property
    def tv(self) -> float:
        return float(self._tvs.mean())

    @property
    def tv_doubt(self) -> float:
        """The standard error of `tv`, as a part of it."""
        return float(self._tvs.std() / np.sqrt(max(len(self._tvs) - 1, 1)) / self.tv)

    @property
    def projected_tv(self) -> float:
        """Of `raw`, projected onto the simplex in place of shrinkage."""
        shares = (project_onto_simplex(estimate.raw) for estimate in self.estimates)
        return float(np.mean([total_variation(own, self.truth) for own in shares]))

    @property
    def expected_tv(self) -> float:
        return float(np.mean([estimate.expected_tv for estimate in self.estimates]))

    @property
    def covered(self) -> Floats:
        """For each category, the share of runs whose interval holds the truth."""
        low, high = self._intervals
        return np.mean((low <= self.truth) & (self.truth <= high), axis=0)

    @property
    def largest(self) -> Integers:
        """The categories, from the largest true share on."""
        return np.argsort(-self.truth)

    @cached_property
    def wide_ranges(self) -> Floats:
        """The low and high ends, by run and category. A release that clips nobody has only its interval."""
        labels, guarantee = list(map(str, range(len(self.truth)))), account(1, 1.0)
        tables = (Release(labels, own, guarantee, "auto").results.overall for own in self.estimates)
        return np.stack([(own.low, own.high) if own.wide is None else own.wide for own in tables], axis=1)

    @property
    def covered_widely(self) -> Floats:
        low, high = self.wide_ranges
        return np.mean((low <= self.truth) & (self.truth <= high), axis=0)

    @property
    def widening(self) -> float:
        """The mean width of the wide ranges, over that of the intervals."""
        return float(np.diff(self.wide_ranges, axis=0).mean() / np.diff(self._intervals, axis=0).mean())

    @property
    def width(self) -> float:
        """Over that of the intervals that each category's observed error would give: raw ± 1.96 RMS."""
        raw = np.array([estimate.raw for estimate in self.estimates])
        reach = _Z * np.sqrt(np.mean((raw - self.truth) ** 2, axis=0))
        low, high = self._intervals
        return float(np.mean(high - low) / np.mean(np.clip(raw + reach, 0, 1) - np.clip(raw - reach, 0, 1)))

    @property
    def chosen(self) -> str:
        names = [estimate.parameters.get("chosen", "") for estimate in self.estimates]
        most = max(sorted(set(names)), key=names.count)
        return f"{most} {names.count(most) / len(names):.0%}"

    @property
    def warned(self) -> float:
        return float(np.mean([bool(estimate.warnings) for estimate in self.estimates]))
