"""Releases as Arrow tables and as CSV."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from ldp.display.escaping import visible
from ldp.display.rows_text import spelt_rows
from ldp.releases.release import Release
from ldp.releases.series import Series

if TYPE_CHECKING:
    import pyarrow as pa

# A spreadsheet set to another separator starts a cell after a semicolon, whatever the quotes say.
# A negative whole number is a common item and no formula, so it stays as it is.
_FORMULA_SIGNS = r"=+\-@＝＋－＠"
_FORMULA = re.compile(rf"""(^|;)(?!-[0-9]+$)(?=[\s"]*[{_FORMULA_SIGNS}])""")
_NEEDS_CARE = re.compile(rf"""[",;]|\n[\s{_FORMULA_SIGNS}]""")


def release_table(release: Release | Series) -> pa.Table:
    import pyarrow as pa

    return pa.table(release.columns())


def release_csv(release: Release) -> bytes:
    columns = release.columns()
    return _header(columns) + _rows(columns)


def series_csv(series: Series) -> Iterator[bytes]:
    """One row for each window and item, a window at a time."""
    for position, (window, release, columns) in enumerate(series.tables()):
        ends = window.fields()
        shared = {"window_start": ends["start"], "window_end": ends["end"], "users": release.guarantee.users}
        if position == 0:
            yield _header([*shared, *columns])
        yield _rows(columns, "".join(f"{value}," for value in shared.values()))


def _header(names: Iterable[str]) -> bytes:
    return f"{','.join(names)}\n".encode()


def _rows(columns: dict[str, list[Any]], opening: str = "") -> bytes:
    template = f"{opening}{','.join(['%s'] * len(columns))}\n"
    return b"".join(run.encode() for run in spelt_rows(template, list(columns.values()), _text_cells, ""))


def _text_cells(texts: Sequence[str]) -> Sequence[str]:
    is_plain = "".join(texts).isprintable() and not _NEEDS_CARE.search("\n".join(["", *texts]))
    return texts if is_plain else list(map(_text_cell, texts))


def _text_cell(text: str) -> str:
    text = _FORMULA.sub(r"\1'", visible(text))
    return '"{}"'.format(text.replace('"', '""')) if "," in text or '"' in text else text
