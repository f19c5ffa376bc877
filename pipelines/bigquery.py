"""BigQuery tables: one as a log, read in Arrow batches, and one as a copy of an output's releases."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ldp.documents import digest
from ldp.errors import InputError
from ldp.releases.release import Release, Window
from userldp.pipelines.publishing import has_release, read_release, release_table
from userldp.pipelines.publishing.series_folder import window_releases
from userldp.pipelines.reading.binary_formats.columnar import checked_names, rows_of
from userldp.pipelines.reading.log import Log, Split, splits_of
from userldp.pipelines.reading.nested import stored_paths
from userldp.pipelines.reading.source_file import FilePlan, Rows, SourceFile

_ADDRESS = re.compile(r"bq://((?:[a-z0-9.-]+:)?[a-z][a-z0-9-]*)\.(\w+)\.([\w -]+)")
_MOST_STREAMS = 1000  # the service's limit
# These come with status 403, as a missing role does.
_RATE_LIMITS, _QUOTA = {"rateLimitExceeded", "jobRateLimitExceeded"}, "quotaExceeded"
FIRST_PAUSE_SECONDS, RETRY_SECONDS = 2.0, 300.0
_OWNER_LABEL = "userldp_release"
_COLUMNS = {
    **dict.fromkeys(["window_start", "window_end"], "TIMESTAMP"),
    "item": "STRING",
    **dict.fromkeys(["estimate", "low", "high", "raw", "standard_error", "bias", "confidence"], "FLOAT"),
    "users": "INTEGER",
    **dict.fromkeys(["local_epsilon", "central_epsilon", "delta"], "FLOAT"),
    **dict.fromkeys(["protocol", "weight"], "STRING"),
}
_ARROW_TYPES = {
    "TIMESTAMP": pa.timestamp("us", "UTC"),
    "STRING": pa.string(),
    "FLOAT": pa.float64(),
    "INTEGER": pa.int64(),
}


def is_table(address: str) -> bool:
    return address.startswith("bq://")


@dataclass(frozen=True)
class Table:
    project: str
    dataset: str
    name: str
    payer: str  # the project that runs the reads and loads

    @classmethod
    def parse(cls, address: str, payer: str | None = None) -> Table:
        parts = _ADDRESS.fullmatch(address)
        if parts is None:
            raise InputError(f"{address} names no table; write it as bq://PROJECT.DATASET.TABLE")
        return cls(parts[1], parts[2], parts[3], payer or parts[1])

    def __str__(self) -> str:
        return f"{self.project}.{self.dataset}.{self.name}"

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turns Google's exceptions into one line, and into bad input where a retry cannot help."""
        try:
            from google.api_core.exceptions import GoogleAPIError
            from google.auth.exceptions import GoogleAuthError
        except ImportError:
            raise InputError("BigQuery needs Google's client; run pip install 'userldp[gcp]'") from None
        try:
            yield
        except (GoogleAPIError, GoogleAuthError) as error:
            cause = f"bq://{self}: {' '.join(str(getattr(error, 'message', error)).split())}"
            if _reasons(getattr(error, "cause", error)) & {*_RATE_LIMITS, _QUOTA}:
                raise OSError(f"{cause}; a rate limit or quota is used up, so run again later") from error
            if isinstance(error, GoogleAuthError) or getattr(error, "code", None) in (400, 401, 403, 404):
                raise InputError(f"{cause}; check the name, the credentials and their roles") from error
            raise OSError(f"{cause}; run again") from error

    @contextmanager
    def client(self) -> Iterator[Any]:
        with self.explained():
            from google.cloud import bigquery

            with bigquery.Client(self.payer) as client:
                yield client


def _reasons(error: Exception) -> set[str]:
    return {detail.get("reason", "") for detail in getattr(error, "errors", ()) if isinstance(detail, dict)}


@dataclass(frozen=True)
class TableLog(Log):
    """A log whose `path` is a table. Its splits are the streams of one read session, and so of one snapshot.

    Beam's own reader would make a Python dictionary of every row.
    """

    payer: str | None = None
    only: Window | None = None  # the service may leave out the rows of other windows

    def splits(self) -> list[Split]:
        table = Table.parse(self.path, self.payer)
        file = SourceFile(self.path, self.roles)
        with table.client() as client:
            schema = pa.schema(map(_arrow_field, client.get_table(str(table)).schema))
        names = checked_names(file, schema)
        options: dict[str, Any] = {"selected_fields": stored_paths(schema, self.roles.values())}
        if self.only is not None:
            options["row_restriction"] = _restriction(schema, self.roles["time"], self.only)
        path = f"projects/{table.project}/datasets/{table.dataset}/tables/{table.name}"
        with _storage_client(table) as storage:
            session = storage.create_read_session(
                parent=f"projects/{table.payer}",
                read_session={"table": path, "data_format": "ARROW", "read_options": options},
                max_stream_count=_MOST_STREAMS,
            )
        if not session.streams:
            where = "" if self.only is None else f" in the window from {self.only.fields()['start']}"
            raise InputError(f"the log {self.path} has no record{where}; check the table")
        rows = session.estimated_row_count // len(session.streams) + 1
        parts = [(rows, partial(_read_stream, table, stream.name)) for stream in session.streams]
        return splits_of(file, FilePlan(parts, names))


def _arrow_field(field: Any) -> pa.Field:
    """Enough of a column's type to follow a path into it."""
    plain = pa.string() if field.field_type in ("STRING", "JSON", "BYTES") else pa.int64()
    kind = pa.struct(map(_arrow_field, field.fields)) if field.fields else plain
    if field.mode == "REPEATED":
        return pa.field(field.name, pa.list_(kind), metadata={"type": "REPEATED"})
    return pa.field(field.name, kind, metadata={"type": field.field_type})


def _restriction(schema: pa.Schema, column: str, window: Window) -> str:
    """Lets the service skip other days' partitions. The job still cuts the window exactly."""
    fields, steps = schema, stored_paths(schema, [column])[0].split(".")
    for step in steps:
        field = fields.field(step)
        fields = field.type
    name, kind = ".".join(f"`{step}`" for step in steps), field.metadata[b"type"].decode()
    if kind == "TIMESTAMP":
        start, end = window.start.isoformat(" "), window.end.isoformat(" ")
    elif kind in ("DATE", "DATETIME"):  # these name no zone, and `log_timezone` may be any
        start, end = str(window.start.date() - timedelta(1)), str(window.end.date() + timedelta(2))
    else:
        return ""
    return f"{name} >= CAST('{start}' AS {kind}) AND {name} < CAST('{end}' AS {kind})"


@contextmanager
def _storage_client(table: Table) -> Iterator[Any]:
    with table.explained():
        from google.cloud.bigquery_storage import BigQueryReadClient

        with BigQueryReadClient() as client:
            yield client


def _read_stream(table: Table, stream: str, file: SourceFile) -> Iterator[Rows]:
    with _storage_client(table) as storage:
        # The client resumes a broken stream at the row it had reached.
        yield from rows_of(file, _pages(storage.read_rows(stream)), pa.schema([]))


def _pages(responses: Iterable[Any]) -> Iterator[pa.RecordBatch]:
    schema = None
    for response in responses:
        if response.arrow_schema.serialized_schema:  # only the first has it
            schema = pa.ipc.read_schema(pa.py_buffer(response.arrow_schema.serialized_schema))
        if response.row_count:
            yield pa.ipc.read_record_batch(response.arrow_record_batch.serialized_record_batch, schema)


@dataclass(frozen=True)
class TableCopy:
    """A table that holds what is published in `output`, and so nothing unpaid.

    Each load replaces all the rows at once, so a retry adds none. The table's label names the first release
    that it took. An output without that release is another draw of the noise, and is refused.
    """

    table: Table
    output: str

    def check(self) -> None:
        """Refuse, before any work, a table that is not this output's or cannot be made."""
        releases = self._published()
        with self.table.client() as client:
            from google.api_core.exceptions import NotFound

            try:
                self._require_own(client.get_table(str(self.table)), releases)
            except NotFound:
                client.get_dataset(f"{self.table.project}.{self.table.dataset}")

    def update(self) -> None:
        """May be repeated or raced: whoever loads last looks again for new releases."""
        loaded: list[str] = []
        while (releases := self._published()) and (marks := list(map(_mark, releases))) != loaded:
            self._load(releases)
            loaded = marks

    def _published(self) -> list[Release]:
        is_single = has_release(self.output)
        releases = [read_release(self.output)] if is_single else list(window_releases(self.output).values())
        if not all(release.private for release in releases):
            raise InputError(f"{self.output} holds a seeded release, which is not private; choose another")
        return releases

    def _require_own(self, found: Any, releases: list[Release]) -> None:
        if found.labels.get(_OWNER_LABEL) not in map(_mark, releases):
            raise InputError(
                f"bq://{self.table} was not made from the releases in {self.output}; "
                "give the output that filled it, or name a new table"
            )

    def _load(self, releases: list[Release]) -> None:
        content, rows = io.BytesIO(), pa.concat_tables(map(_rows, releases), promote_options="default")
        pq.write_table(rows, content)
        with self.table.client() as client:
            from google.api_core.retry import Retry
            from google.cloud import bigquery

            schema = [bigquery.SchemaField(name, _kind_of(name)) for name in rows.column_names]
            table = bigquery.Table(str(self.table), schema)
            table.labels = {_OWNER_LABEL: _mark(releases[0])}
            self._require_own(client.create_table(table, exists_ok=True), releases)
            settings = bigquery.LoadJobConfig(
                schema=schema,
                source_format="PARQUET",
                write_disposition="WRITE_TRUNCATE_DATA",  # plain WRITE_TRUNCATE may drop access policies
                create_disposition="CREATE_NEVER",
            )

            # The client retries its other calls by itself, but not a load that a rate limit has turned away.
            @Retry(lambda error: _reasons(error) & _RATE_LIMITS, FIRST_PAUSE_SECONDS, timeout=RETRY_SECONDS)
            def load() -> None:
                size = len(content.getvalue())
                client.load_table_from_file(
                    content, table, rewind=True, size=size, job_config=settings
                ).result()

            load()


def _mark(release: Release) -> str:
    """Tells one draw of the noise from another, in the 63 characters that a label allows."""
    return digest([release.window and release.window.name, release.estimate.raw.tolist()])[:32]


def _kind_of(column: str) -> str:
    return _COLUMNS.get(column, "STRING" if column in ("slice", "measure") else "FLOAT")


def _rows(release: Release) -> pa.Table:
    guarantee, window, items = release.guarantee, release.window, release_table(release)
    shared = {
        "window_start": window and window.start,
        "window_end": window and window.end,
        **{name: getattr(guarantee, name) for name in ("users", "local_epsilon", "central_epsilon", "delta")},
        **{name: getattr(release, name) for name in ("confidence", "protocol", "weight")},
    }
    columns = {}
    # The table of plain shares keeps its columns, so that one which exists takes every later load.
    for name in dict.fromkeys([*_COLUMNS, *(() if release.answer is None else items.column_names)]):
        kind = _kind_of(name)
        if name in shared:
            columns[name] = pa.repeat(pa.scalar(shared[name], _ARROW_TYPES[kind]), len(items))
        elif kind == "FLOAT":
            columns[name] = pc.if_else(pc.is_finite(items[name]), items[name], None)
        else:
            columns[name] = items[name]
    return pa.table(columns)
