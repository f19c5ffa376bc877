import io

import pyarrow as pa
import pyarrow.parquet as pq
from hypothesis import HealthCheck, settings

from userldp.pipelines.reading import Log
from userldp.transforms.records.arrow_text import as_text, column_text
from userldp.transforms.records.figures import LogFigures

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
