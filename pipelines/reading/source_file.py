"""What every format's reader is given, and what it answers before it reads."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from ldp.errors import InputError
from userldp.pipelines.reading.column_names import first_step, matching_names, name_key, path_cuts
from userldp.pipelines.reading.files import partition_values
from userldp.pipelines.reading.nested import select_roles
from userldp.pipelines.reading.record_rows import Rows
from userldp.pipelines.reading.roles import missing_column
from userldp.pipelines.reading.text_formats.decoding import WHOLE_FILE, Span
from userldp.pipelines.reading.text_formats.dialect import Dialect
from userldp.transforms.records.figures import LogFigures

__all__ = ["BATCH_ROWS", "FilePlan", "Reader", "Rows", "SourceFile"]

BATCH_ROWS = 1 << 20


@dataclass(frozen=True)
class SourceFile:
    path: str
    columns: Mapping[str, str]  # the name asked for, by role
    encoding: str | None = None
    dialect: Dialect = field(default_factory=Dialect)
    part_bytes: int | None = None  # text is shared among workers in parts of about this size
    span: Span = WHOLE_FILE

    def locate(self, names: Sequence[str]) -> dict[str, int]:
        """Where each role's column stands among `names`. A role may be absent if a folder's name gives it."""
        if missing := self.missing(names):
            raise missing_column(self.path, missing[0], self.columns[missing[0]], names)
        places = {}
        for role, path in self.columns.items():
            found = next(filter(None, (matching_names(names, start) for start, _ in path_cuts(path))), [])
            if len(found) > 1:
                raise InputError(
                    f"{self.path} has {len(found)} columns named like {path!r}; rename all but one"
                )
            if found:
                places[role] = found[0]
        return places

    def missing(self, names: Sequence[str]) -> list[str]:
        """The roles that neither `names` nor the file's folders provide."""
        absent = [role for role, path in self.columns.items() if not first_step(names, path)]
        from_folders = self.partitions() if len(absent) < len(self.columns) else {}
        return [role for role in absent if role not in from_folders]

    def select(self, table: pa.Table) -> Rows:
        """One column for each role that the file itself holds."""
        stored = {role: self.columns[role] for role in self.locate(table.column_names)}
        return select_roles(table, stored, self.path)

    def partitions(self) -> dict[str, str | None]:
        values = {name_key(name): value for name, value in partition_values(self.path).items()}
        return {role: values[key] for role, name in self.columns.items() if (key := name_key(name)) in values}

    def line(self, number: int) -> str:
        return self.span.name(number, self.path)

    def place(self, line: int, reason: str) -> str:
        return f"{self.line(line)} ({reason})"

    def unparsable(self, count: int, salvaged: int, line: int, reason: str) -> LogFigures:
        return LogFigures(
            unparsable=count, salvaged=salvaged, unparsable_examples=(self.place(line, reason),)
        )


Reader = Callable[[SourceFile], Iterator[Rows]]


@dataclass(frozen=True)
class FilePlan:
    """How a file is shared among workers: each part's number of rows, perhaps estimated, and its reader."""

    parts: Sequence[tuple[int, Reader]] = ()
    names: Sequence[str] = ()  # of the columns that it has
    absent: Sequence[str] = ()  # roles that none of its records has, in a format without a schema
