import io
import zipfile

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
from hypothesis import HealthCheck, settings
from pyarrow import orc

from userldp.pipelines.reading import Log
from userldp.transforms.records.arrow_text import as_text, column_text
from userldp.transforms.records.figures import LogFigures

BINARY = ("parquet", "orc", "arrow", "arrow stream", "avro")
FUZZ = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def parquet_bytes(columns, **options):
    sink = io.BytesIO()
    pq.write_table(pa.table(columns), sink, **options)
    return sink.getvalue()


def read(path, **options):
    """A log's rows as sorted tuples of text and milliseconds, and the figures of what was skipped."""
    log = Log(path, **options)
    rows, figures = [], LogFigures()
    for split in log.splits():
        for batch, skipped in log.read(split):
            columns = [as_text(batch["user"]), *(_plain(batch[role], role) for role in list(log.roles)[1:])]
            rows += zip(*(column.to_pylist() for column in columns), strict=True)
            figures += skipped
    return sorted(rows, key=repr), figures


def _plain(column, role):
    if role == "time":
        return column.cast(pa.int64())
    return column_text(column.dictionary_decode() if hasattr(column, "indices") else column)


def table_bytes(kind, table, **options):
    """A table, or a list of records, as the usual library writes it in one of the binary formats."""
    table, sink = table if isinstance(table, pa.Table) else pa.Table.from_pylist(table), io.BytesIO()
    if kind == "parquet":
        pq.write_table(table, sink, **options)
    elif kind == "orc":
        orc.write_table(table, sink, **options)
    elif kind == "avro":
        fastavro.writer(
            sink,
            _avro_type(pa.struct(table.schema), "row")[1],
            table.to_pylist(maps_as_pydicts="strict"),
            **options,
        )
    else:
        start = pa.ipc.new_file if kind == "arrow" else pa.ipc.new_stream
        with start(sink, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
            writer.write_table(table, max_chunksize=3)
    return sink.getvalue()


def _avro_type(kind, name):
    if pa.types.is_struct(kind):
        fields = [
            {"name": field.name, "type": _avro_type(field.type, f"{name}_{place}")}
            for place, field in enumerate(kind)
        ]
        return ["null", {"type": "record", "name": name, "fields": fields}]
    if pa.types.is_map(kind):
        return ["null", {"type": "map", "values": _avro_type(kind.item_type, name)}]
    if pa.types.is_list(kind):
        return ["null", {"type": "array", "items": _avro_type(kind.value_type, name)}]
    return ["null", {pa.int64(): "long", pa.float64(): "double", pa.binary(): "bytes"}.get(kind, "string")]


def zip_bytes(members, method=zipfile.ZIP_DEFLATED):
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return sink.getvalue()
