"""An event log: any mix of files, as Arrow batches with a column for each role, such as user and item."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import pyarrow as pa
import pyarrow.compute as pc

from ldp.errors import InputError
from userldp.pipelines.reading.binary_formats import delta
from userldp.pipelines.reading.column_names import likely_count_column
from userldp.pipelines.reading.formats import plan_file
from userldp.pipelines.reading.log_files import is_delta_table, local_form, log_files
from userldp.pipelines.reading.roles import column_roles, missing_column
from userldp.pipelines.reading.source_file import BATCH_ROWS, FilePlan, Reader, SourceFile
from userldp.pipelines.reading.text_formats import decoding, sharing
from userldp.pipelines.reading.text_formats.dialect import Dialect
from userldp.pipelines.reading.times import TimeParser
from userldp.transforms.records.arrow_text import as_text, column_text, is_text, one_array
from userldp.transforms.records.figures import DEFAULT_MAX_BAD_SHARE, LogFigures

_FILES_OPENED_AT_ONCE = 8
# In lower case. The last ones are the heading of a file that was said to have none.
_PLACEHOLDERS = (
    *("null", "(null)", "<null>", "none", "(none)", "nil", "<nil>"),
    *("na", "n/a", "#n/a", "<na>", "\\n", "-", "?"),
    *("undefined", "(not set)", "unknown", "anonymous", "guest", "total", "grand total"),
    *("id", "user", "user_id", "userid", "user id"),
)
_NIL_UUID = "00000000-0000-0000-0000-000000000000"


@dataclass(frozen=True)
class Split:
    """A part of a log that one worker reads."""

    file: SourceFile
    rows: int  # exact for Parquet, an estimate for text
    reader: Reader = field(repr=False)
    likely_count: str | None = None  # a column that is not read, and seems to hold counts

    @property
    def path(self) -> str:
        return self.file.path


@dataclass(frozen=True)
class Log:
    """`path` is a file, a glob, a folder, a Delta table, or "-" for standard input.

    Times are read only if `time_column` is given, and counts only if `count_column` is. `columns`,
    `delimiter` and `quoting` describe delimited text, and leave the log's other files as they are.
    """

    path: str
    user_column: str = "user_id"
    item_column: str | None = "item"
    time_column: str | None = None
    time_format: str | None = None
    time_zone: str = "UTC"
    encoding: str | None = None
    max_bad_share: float = DEFAULT_MAX_BAD_SHARE
    ignore: tuple[str, ...] = ()  # files in the log's folder that are no part of it
    count_column: str | None = None
    other_columns: Mapping[str, str] = field(default_factory=dict, hash=False)  # by role
    columns: str | Sequence[str] | None = field(default=None, hash=False)  # of files without a header
    delimiter: str | None = None
    quoting: str | None = None
    optional_roles: tuple[str, ...] = ()  # in a format without a schema, no record need have these

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", os.fspath(self.path))
        if not 0 <= self.max_bad_share <= 1:
            raise InputError(
                f"`max_bad_share` is {self.max_bad_share}; give a share from 0 to 1, such as 0.05"
            )
        self._file(self.path)
        decoding.check_encoding(self.encoding)
        TimeParser(self.time_format, self.time_zone)

    @property
    def roles(self) -> dict[str, str]:
        """The column asked for by each role. A batch has one column for each, named by the role."""
        return column_roles(
            self.user_column, self.item_column, self.time_column, self.count_column, self.other_columns
        )

    def splits(self) -> list[Split]:
        """Opens every file and checks its columns, so that most bad input is refused before a job starts."""
        plans = [(file, plan) for file, plan in self._plans() if plan.parts]
        if not plans:
            raise InputError(f"the log {self.path} is empty; give a file with at least one row")
        for role in plans[0][1].absent:
            if role not in self.optional_roles and all(role in plan.absent for _, plan in plans):
                raise missing_column(plans[0][0].path, role, self.roles[role], plans[0][1].names)
        return [split for file, plan in plans for split in splits_of(file, plan)]

    def read(self, split: Split) -> Iterator[tuple[pa.RecordBatch, LogFigures]]:
        """Batches of at most about a million rows, each with the figures of the rows skipped beside it.

        Ids and items keep the type they were stored in, which may differ from one batch to the next.
        A batch in which a list of items was empty has a count column, even if the log has none.
        """
        from_folders = split.file.partitions()
        likely_counts = () if split.likely_count is None else (split.likely_count,)
        for table, figures in split.reader(split.file):
            roles = dict.fromkeys([*self.roles, *table.column_names])
            batch = pa.record_batch({role: _column(table, role, from_folders.get(role)) for role in roles})
            figures += LogFigures(
                placeholder_ids=_placeholder_ids(batch["user"]), likely_counts=likely_counts
            )
            if self.time_column is not None:
                batch, untimed = self._with_times(batch, split.path)
                figures += untimed
            for start in range(0, max(len(batch), 1), BATCH_ROWS):
                yield batch.slice(start, BATCH_ROWS), figures
                figures = LogFigures()

    def _file(self, path: str) -> SourceFile:
        return SourceFile(
            path, self.roles, self.encoding, Dialect.checked(self.columns, self.delimiter, self.quoting)
        )

    def _plans(self) -> list[tuple[SourceFile, FilePlan]]:
        if is_delta_table(self.path):
            table = self._file(local_form(self.path))
            return [(table, delta.plan(table))]
        sizes = log_files(self.path, self.ignore)
        # In a bucket each file costs round trips, and a template's launcher has minutes for all of them.
        with ThreadPoolExecutor(_FILES_OPENED_AT_ONCE) as pool:
            part_bytes = sharing.part_bytes(sum(sizes.values()))
            files = (replace(self._file(path), part_bytes=part_bytes) for path in sizes)
            found = pool.map(lambda file: plan_file(file, sizes[file.path], len(sizes) > 1), files)
            return [planned for own in found for planned in own]

    def _with_times(self, batch: pa.RecordBatch, path: str) -> tuple[pa.RecordBatch, LogFigures]:
        parser = TimeParser(self.time_format, self.time_zone)
        try:
            times = parser.parse(batch["time"])
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        timed = batch.set_column(batch.schema.get_field_index("time"), "time", times)
        if not times.null_count:
            return timed, LogFigures()
        untimed = batch.filter(times.is_null())
        owned = untimed.filter(as_text(untimed["user"]).is_valid())
        examples = (f"a row of {path} ({parser.reason(owned['time'].slice(0, 1))})",) if len(owned) else ()
        figures = LogFigures(
            without_id=len(untimed) - len(owned), unparsable=len(owned), unparsable_examples=examples
        )
        return timed.filter(times.is_valid()), figures


def splits_of(file: SourceFile, plan: FilePlan) -> list[Split]:
    likely_count = likely_count_column(plan.names, file.columns)
    return [Split(file, rows, reader, likely_count) for rows, reader in plan.parts]


def _column(table: pa.Table, role: str, from_folder: str | None) -> pa.Array:
    """A folder's name gives the value wherever the file gives none."""
    if role not in table.column_names:
        return pa.repeat(pa.scalar(from_folder, pa.string()), len(table))
    cells = one_array(table[role])
    if from_folder is None or not cells.null_count:
        return cells
    return (as_text if role == "user" else column_text)(cells).fill_null(from_folder)


def _placeholder_ids(ids: pa.Array) -> tuple[str, ...]:
    if pa.types.is_dictionary(ids.type):
        ids = one_array(ids.dictionary)
    if not is_text(ids.type) or not len(ids):
        return ()
    lengths = pc.binary_length(ids)
    shortest, longest = (length or 0 for length in pc.min_max(lengths).as_py().values())
    found = [_NIL_UUID] if longest >= len(_NIL_UUID) and pc.any(pc.equal(ids, _NIL_UUID)).as_py() else []
    if shortest <= max(map(len, _PLACEHOLDERS)):
        words = ids.filter(pc.invert(pc.ascii_is_decimal(ids)))
        found += words.filter(pc.is_in(pc.ascii_lower(words), pa.array(_PLACEHOLDERS))).unique().to_pylist()
    return tuple(found)
