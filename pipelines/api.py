"""One call from a table in memory to a release."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from typing import Any

import pyarrow as pa

from ldp.accounting import DEFAULT_DELTA, Budget
from ldp.domain import Domain
from ldp.errors import InputError
from ldp.protocols.method import Method
from ldp.releases.release import Release
from ldp.text import id_text, value_text
from userldp.pipelines.jobs.batch import BatchJob
from userldp.pipelines.reading.source import ReadTable
from userldp.pipelines.runners.runner import beam_options
from userldp.pipelines.runners.workspace import workspace
from userldp.transforms.group import require_columns


def estimate(
    records: Any,
    domain: Domain | Sequence[str],
    *,
    local_epsilon: float | None = None,
    central_epsilon: float | None = None,
    delta: float = DEFAULT_DELTA,
    method: Method | None = None,
    user_column: str = "user_id",
    item_column: str = "item",
    confidence: float = 0.95,
    seed: int | None = None,
) -> Release:
    """A private histogram of a pyarrow Table, or a pandas or polars DataFrame, on the embedded runner.

    Give `local_epsilon` or `central_epsilon`. Every call spends that budget anew. Notices about the raw
    rows go to standard error and are not private; nor is a release made with a `seed`.
    """
    budget = Budget(local_epsilon=local_epsilon, central_epsilon=central_epsilon, delta=delta)
    domain = domain if isinstance(domain, Domain) else Domain(domain)
    table = _two_columns(records, user_column, item_column)
    with workspace() as folder:
        job = BatchJob(ReadTable(table, folder), domain, method or Method(), budget, confidence, seed=seed)
        outcome = job.run(beam_options([]), folder)
    for notice in outcome.notices:
        print(f"ldp: {notice}", file=sys.stderr)
    return outcome.releases[0]


def _two_columns(records: Any, user_column: str, item_column: str) -> pa.Table:
    if not hasattr(records, "__arrow_c_stream__"):
        raise InputError(f"the records are a {type(records).__name__}; give a pyarrow Table or a DataFrame")
    names = records.column_names if hasattr(records, "column_names") else records.columns
    require_columns(list(names), user_column, item_column)
    return pa.table(
        {"user": _column(records[user_column], id_text), "item": _column(records[item_column], value_text)}
    )


def _column(values: Any, spell: Callable[[Any], str | None]) -> pa.Array | pa.ChunkedArray:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if hasattr(values, "to_arrow"):
        return values.to_arrow()
    try:
        return pa.array(values, pa.string() if values.dtype == object else None, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        # A pandas column can mix types. Arrow would refuse it, or round large whole numbers to floats.
        spelt = [
            None if missing else spell(value) for value, missing in zip(values, values.isna(), strict=True)
        ]
        return pa.array(spelt, pa.string())
