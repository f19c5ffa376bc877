"""Large logs in random order, written a million rows at a time and kept for the next run."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
from scipy.stats.sampling import DiscreteAliasUrn

_ROW_GROUP = 2**20
_FIRST_DAY = np.datetime64("2026-01-01", "ms")


@dataclass(frozen=True)
class GeneratedLog:
    """Users and times are drawn uniformly, and items with chance proportional to rank^-0.7."""

    rows: int = 20_000_000
    users: int = 400_000
    categories: int = 1000
    dominant_user: bool = False  # one user holds half of all rows
    uuids: bool = False
    days: int = 0  # over which a `timestamp` column is spread
    slices: int = 0  # values of a `region` column; each user has one
    numbers: bool = False  # a `value` column holds the item's rank
    format: str = "parquet"

    def write(self, cache: Path) -> tuple[Path, Path]:
        """The log's file and the domain's."""
        cache.mkdir(parents=True, exist_ok=True)
        extras = [
            f"-{field.name}{int(own)}" for field in fields(self)[3:-1] if (own := vars(self)[field.name])
        ]
        log = cache / f"{self.rows}-{self.users}-{self.categories}{''.join(extras)}.{self.format}"
        if not log.exists():
            unfinished = cache / f"unfinished-{os.getpid()}"
            self._write_rows(unfinished)
            unfinished.rename(log)
        return log, write_list("item", self.categories, cache)

    def _write_rows(self, path: Path) -> None:
        tables = self._tables()
        first = next(tables)
        open_writer = pq.ParquetWriter if self.format == "parquet" else pyarrow.csv.CSVWriter
        with open_writer(path, first.schema) as writer:
            writer.write_table(first)
            for table in tables:
                writer.write_table(table)

    def _tables(self) -> Iterator[pa.Table]:
        generator = np.random.default_rng(0)
        ranks = DiscreteAliasUrn(np.arange(1, self.categories + 1) ** -0.7, random_state=generator)
        items, regions = pa.array(_names("item", self.categories)), pa.array(_names("region", self.slices))
        ids = pa.array(np.arange(self.users))
        if self.uuids:
            ids = pa.array([str(uuid.UUID(bytes=generator.bytes(16))) for _ in range(self.users)])
        for start in range(0, self.rows, _ROW_GROUP):
            size = min(_ROW_GROUP, self.rows - start)
            users, drawn = generator.integers(self.users, size=size), ranks.rvs(size)
            if self.dominant_user:
                users *= generator.integers(2, size=size)
            columns = {"user_id": ids.take(users)}
            columns |= {"value": drawn.astype(np.float64)} if self.numbers else {"item": items.take(drawn)}
            if self.slices:
                columns["region"] = regions.take(users % self.slices)
            if self.days:
                columns["timestamp"] = _FIRST_DAY + generator.integers(self.days * 86_400_000, size=size)
            yield pa.table(columns)


def write_list(kind: str, count: int, cache: Path) -> Path:
    """A file that lists the items or the regions."""
    path = cache / f"{kind}s-{count}.txt"
    if not path.exists():
        path.write_text("\n".join(_names(kind, count)))
    return path


def _names(kind: str, count: int) -> list[str]:
    return [f"{kind}-{number}" for number in range(count)]
