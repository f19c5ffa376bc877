"""What every format's reader is given: a file, and the columns to find in it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from ldp.errors import InputError
from ldp.text import quoted
from userldp.pipelines.reading.column_names import matching_names, name_key
from userldp.pipelines.reading.decoding import UNDECODABLE, Chunk, wrong_encoding
from userldp.pipelines.reading.files import partition_values
from userldp.pipelines.reading.roles import option_of
from userldp.transforms.records.figures import LogFigures

# A table whose columns are named by role ("user", "item", "time"), and what was skipped on the way.
Rows = tuple[pa.Table, LogFigures]

_NAMES_SHOWN = 12


@dataclass(frozen=True)
class SourceFile:
    path: str
    columns: Mapping[str, str]  # the name asked for, by role
    encoding: str | None = None

    def locate(self, names: Sequence[str]) -> dict[str, int]:
        """Where each role's column stands among `names`. A role may be absent if a folder's name gives it."""
        if missing := self.missing(names):
            shown = ", ".join(quoted(name, 30) for name in names[:_NAMES_SHOWN]) or "none"
            raise InputError(
                f"{self.path} has no column {self.columns[missing[0]]!r} (it has {shown}"
                f"{', …' if len(names) > _NAMES_SHOWN else ''}); name one with {option_of(missing[0])}"
            )
        places = {}
        for role, wanted in self.columns.items():
            found = matching_names(names, wanted)
            if len(found) > 1:
                raise InputError(
                    f"{self.path} has {len(found)} columns named like {wanted!r}; rename all but one"
                )
            if found:
                places[role] = found[0]
        return places

    def missing(self, names: Sequence[str]) -> list[str]:
        """The roles that neither `names` nor the file's folders provide."""
        absent = [role for role, wanted in self.columns.items() if not matching_names(names, wanted)]
        from_folders = self.partitions() if len(absent) < len(self.columns) else {}
        return [role for role in absent if role not in from_folders]

    def partitions(self) -> dict[str, str | None]:
        values = {name_key(name): value for name, value in partition_values(self.path).items()}
        return {role: values[key] for role, name in self.columns.items() if (key := name_key(name)) in values}

    def unparsable(self, count: int, line: int, reason: str) -> LogFigures:
        return LogFigures(unparsable=count, unparsable_examples=(f"line {line:,} of {self.path} ({reason})",))

    def without_undecodable(self, table: pa.Table, chunk: Chunk) -> Rows:
        """Bytes without meaning matter only in the columns that are read."""
        if not chunk.damaged:
            return table, LogFigures()
        kept = table
        for name in table.column_names:
            kept = kept.filter(
                pc.invert(pc.match_substring(kept[name].cast(pa.string()), UNDECODABLE)).fill_null(True)
            )
        if len(kept) == len(table):
            return table, LogFigures()
        line = chunk.line_at(chunk.text.find(UNDECODABLE.encode()))
        if self.encoding is None:
            raise wrong_encoding(f"line {line:,} of {self.path}", None)
        return kept, self.unparsable(len(table) - len(kept), line, f"not valid {self.encoding}")
