"""Large logs in random order, written a million rows at a time and kept for the next run."""

from __future__ import annotations

import uuid
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

_ROW_GROUP = 2**20


@dataclass(frozen=True)
class GeneratedLog:
    """Users are drawn uniformly, and items with chance proportional to rank^-0.7."""

    rows: int = 20_000_000
    users: int = 400_000
    categories: int = 1000
    dominant_user: bool = False  # one user holds half of all rows
    uuids: bool = False
    format: str = "parquet"

    def write(self, cache: Path) -> tuple[Path, Path]:
        """The log's file and the domain's."""
        name = (
            f"{self.rows}-{self.users}-{self.categories}{'-skew' * self.dominant_user}{'-uuid' * self.uuids}"
        )
        log, domain = cache / f"{name}.{self.format}", cache / f"domain-{self.categories}.txt"
        items = pa.array([f"item-{number}" for number in range(self.categories)])
        cache.mkdir(parents=True, exist_ok=True)
        domain.write_text("\n".join(items.to_pylist()))
        if not log.exists():
            self._write_rows(cache / "unfinished", items)
            (cache / "unfinished").rename(log)
        return log, domain

    def _write_rows(self, path: Path, items: pa.Array) -> None:
        generator = np.random.default_rng(0)
        weights = np.arange(1, self.categories + 1) ** -0.7
        ids = pa.array(np.arange(self.users))
        if self.uuids:
            ids = pa.array([str(uuid.UUID(bytes=generator.bytes(16))) for _ in range(self.users)])
        schema = pa.schema({"user_id": ids.type, "item": items.type})
        with (pq.ParquetWriter if self.format == "parquet" else pyarrow.csv.CSVWriter)(
            path, schema
        ) as writer:
            for start in range(0, self.rows, _ROW_GROUP):
                size = min(_ROW_GROUP, self.rows - start)
                users = generator.integers(self.users, size=size)
                if self.dominant_user:
                    users *= generator.integers(2, size=size)
                drawn = generator.choice(self.categories, size, p=weights / weights.sum())
                writer.write_table(pa.table([ids.take(users), items.take(drawn)], schema=schema))
