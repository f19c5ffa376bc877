"""An event log: any mix of Parquet, CSV and JSON files, as Arrow batches of user, item and time."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from ldp.errors import InputError
from userldp.pipelines.reading import decoding, delimited, json_document, json_lines, json_records, parquet
from userldp.pipelines.reading.files import find_files, open_file, open_unpacked
from userldp.pipelines.reading.roles import column_roles
from userldp.pipelines.reading.source_file import Rows, SourceFile
from userldp.pipelines.reading.times import TimeParser
from userldp.transforms.records.arrow_text import as_text, is_text, one_array
from userldp.transforms.records.figures import DEFAULT_MAX_BAD_SHARE, LogFigures

_FILES_OPENED_AT_ONCE = 8
_USUAL_COMPRESSION = 5
_PLACEHOLDERS = ("NULL", "null", "None", "NA", "N/A", "#N/A", "<NA>", "Total", "TOTAL", "\\N")


@dataclass(frozen=True)
class Split:
    """A part of a log that one worker reads."""

    file: SourceFile
    rows: int  # exact for Parquet, an estimate for text
    reader: Callable[[SourceFile], Iterator[Rows]] = field(repr=False)

    @property
    def path(self) -> str:
        return self.file.path


@dataclass(frozen=True)
class Log:
    """`path` is a file, a glob or a folder. Times are read only if `time_column` is given."""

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

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", os.fspath(self.path))
        if not 0 <= self.max_bad_share <= 1:
            raise InputError(
                f"`max_bad_share` is {self.max_bad_share}; give a share from 0 to 1, such as 0.05"
            )
        _ = self.roles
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
        sizes = find_files(self.path)
        ignored = {os.path.abspath(path) for path in self.ignore} if len(sizes) > 1 else set()
        files = [
            SourceFile(path, self.roles, self.encoding)
            for path in sizes
            if os.path.abspath(path) not in ignored
        ]
        # In a bucket each file costs round trips, and a template's launcher has minutes for all of them.
        with ThreadPoolExecutor(_FILES_OPENED_AT_ONCE) as pool:
            splits = [
                split
                for own in pool.map(_file_splits, files, [sizes[file.path] for file in files])
                for split in own
            ]
        if not splits:
            raise InputError(f"the log {self.path} is empty; give a file with at least one row")
        return splits

    def read(self, split: Split) -> Iterator[tuple[pa.RecordBatch, LogFigures]]:
        """Batches of at most about a million rows, each with the figures of the rows skipped beside it.

        Ids and items keep the type they were stored in, which may differ from one batch to the next.
        """
        roles = self.roles
        from_folders = SourceFile(split.path, roles).partitions()
        for table, figures in split.reader(split.file):
            columns = {
                role: one_array(table[role])
                if role in table.column_names
                else _repeated(from_folders.get(role), len(table))
                for role in roles
            }
            batch = pa.record_batch(columns)
            figures += LogFigures(placeholder_ids=_placeholder_ids(batch["user"]))
            if self.time_column is not None:
                batch, untimed = self._with_times(batch, split.path)
                figures += untimed
            for start in range(0, max(len(batch), 1), parquet.BATCH_ROWS):
                yield batch.slice(start, parquet.BATCH_ROWS), figures
                figures = LogFigures()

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


def _file_splits(file: SourceFile, size: int) -> list[Split]:
    """The format is told from the content, and from the name only where the content's start is damaged."""
    with open_file(file.path) as raw:
        head = raw.read(4)
    if head in (b"PAR1", b"PARE") or (len(head) < 4 and file.path.endswith(".parquet")):
        return [
            Split(file, rows, partial(parquet.read, row_groups=groups)) for groups, rows in parquet.plan(file)
        ]
    with open_unpacked(file.path) as unpacked:
        size *= 1 if unpacked.read(4) == head else _USUAL_COMPRESSION
    start = decoding.read_start(file.path, file.encoding)
    if not start.text.strip():
        return []
    reader: Callable[[SourceFile], Iterator[Rows]]
    if re.match(rb'\s*(\{\s*["}]|\[\s*[][{])', start.text) or _is_json_below_junk(file, start.text):
        layout = json_document if json_document.is_document(start) else json_lines
        file = replace(file, columns=json_records.find_columns(file, layout.records(file)))
        if not file.columns:
            return []
        reader = layout.read
        records = start.text.count(b"{" if layout is json_document else b"\n")
    else:
        reader = partial(delimited.read, header=delimited.find_header(file, start))
        records = start.text.count(b"\n")
    return [Split(file, max(1, size * records // len(start.text)), reader)]


def _is_json_below_junk(file: SourceFile, start: bytes) -> bool:
    named = re.search(r"\.(nd)?jsonl?(\.\w+)?$", file.path, re.IGNORECASE)
    return bool(named) or 2 * start.count(b'\n{"') > start.count(b"\n")


def _placeholder_ids(ids: pa.Array) -> tuple[str, ...]:
    if not is_text(ids.type) or (pc.min(pc.binary_length(ids)).as_py() or 0) > max(map(len, _PLACEHOLDERS)):
        return ()
    return tuple(ids.filter(pc.is_in(ids, pa.array(_PLACEHOLDERS))).unique().to_pylist())


def _repeated(text: str | None, count: int) -> pa.Array:
    return pa.repeat(pa.scalar(text, pa.string()), count)
