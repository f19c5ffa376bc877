"""Repeated runs of a protocol on one population, and the figures that they give."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ldp.arrays import Floats
from ldp.estimate import Estimate
from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols.method import Method
from ldp.simulation import run_protocol, total_variation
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
        self, method: Method, epsilon: float, runs: int, truth: Floats | None = None, first: int = 0
    ) -> Runs:
        seeds = (SeededRandom(run, round(100 * epsilon), self.users) for run in range(first, first + runs))
        estimates = [run_protocol(method, self.batches, self.categories, epsilon, seed) for seed in seeds]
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
    def expected_tv(self) -> float:
        return float(np.mean([estimate.expected_tv for estimate in self.estimates]))

    @property
    def covered(self) -> Floats:
        """For each category, the share of runs whose interval holds the truth."""
        low, high = self._intervals
        return np.mean((low <= self.truth) & (self.truth <= high), axis=0)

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
