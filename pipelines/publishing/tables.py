"""Releases as Arrow tables and as CSV."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from ldp.display.escaping import visible
from ldp.releases.release import Release
from ldp.releases.series import Series

if TYPE_CHECKING:
    import pyarrow as pa

# A spreadsheet set to another separator starts a cell after a semicolon, whatever the quotes say.
# A negative whole number is a common item and no formula, so it stays as it is.
_FORMULA = re.compile(r"""(^|;)(?!-[0-9]+$)(?=[\s"]*[=+\-@＝＋－＠])""")


def release_table(release: Release | Series) -> pa.Table:
    import pyarrow as pa

    return pa.table(release.columns())


def release_csv(release: Release) -> bytes:
    columns = release.columns()
    return _csv([list(columns), *_rows(columns)])


def series_csv(series: Series) -> Iterator[bytes]:
    """One row for each window and item, a window at a time."""
    for position, (window, release, columns) in enumerate(series.tables()):
        ends = window.fields()
        shared = {"window_start": ends["start"], "window_end": ends["end"], "users": release.guarantee.users}
        if position == 0:
            yield _csv([[*shared, *columns]])
        yield _csv([*shared.values(), *row] for row in _rows(columns))


def _rows(columns: dict[str, list[Any]]) -> Iterator[list[Any]]:
    return (list(map(_cell, row)) for row in zip(*columns.values(), strict=True))


def _cell(value: str | float | None) -> str | float:
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", visible(value))
    return value if value is not None and math.isfinite(value) else ""


def _csv(rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
