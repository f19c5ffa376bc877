"""A generated event log, for demonstrations, the manual's examples and tests."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

SECTIONS = ("home", "news", "sport", "weather", "business", "travel", "food", "science", "health", "music")
LOG_FILE, DOMAIN_FILE = "events.parquet", "domain.txt"
_DAY = 86_400_000
_START = np.datetime64("2026-01-01", "ms")


def sample_log(users: int = 20_000, days: int = 3, seed: int = 0) -> pa.Table:
    """Visits to a news site, in time order. Readers differ in taste and in how much they read."""
    generator = np.random.default_rng(seed)
    tastes = generator.dirichlet(10 / np.arange(1, len(SECTIONS) + 1), users)
    visits = generator.multinomial(1 + generator.negative_binomial(2, 0.1, users), tastes)
    owners, sections = np.divmod(np.repeat(np.arange(visits.size), visits.ravel()), len(SECTIONS))
    times = _START + generator.integers(days * _DAY, size=len(owners))
    log = {"user_id": owners, "item": pa.array(SECTIONS).take(sections), "timestamp": times}
    return pa.table(log).sort_by("timestamp")


def write_sample(folder: str | Path, users: int = 20_000) -> pa.Table:
    """Writes events.parquet and domain.txt, and returns the log."""
    log = sample_log(users)
    pq.write_table(log, Path(folder, LOG_FILE))
    Path(folder, DOMAIN_FILE).write_text("\n".join(SECTIONS) + "\n", encoding="utf-8")
    return log


def mean_histogram(log: pa.Table, labels: tuple[str, ...] = SECTIONS) -> np.ndarray:
    """The exact mean of the users' own histograms: what a release estimates. It is not private."""
    owners = log["user_id"].combine_chunks().dictionary_encode().indices.to_numpy()
    items = log["item"].combine_chunks().dictionary_encode()
    totals = np.bincount(owners)
    shares = np.bincount(items.indices.to_numpy(), 1 / totals[owners]) / len(totals)
    by_item = dict(zip(items.dictionary.to_pylist(), shares, strict=True))
    return np.array([by_item.get(label, 0.0) for label in labels])
