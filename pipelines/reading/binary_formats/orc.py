"""ORC files. One worker streams a file, since a whole stripe can be far larger than its bytes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from userldp.pipelines.reading.binary_formats.columnar import (
    checked_names,
    read_columns,
    refusing_damage,
    rows_of,
)
from userldp.pipelines.reading.files import open_anywhere
from userldp.pipelines.reading.source_file import FilePlan, Rows, SourceFile

_ROWS_AT_ONCE = 1 << 13


def plan(file: SourceFile) -> FilePlan:
    from pyarrow.orc import ORCFile

    with _opened(file.path) as source:
        orc = ORCFile(source)
        names = checked_names(file, orc.schema)
        return FilePlan([(orc.nrows, read)] if orc.nrows else [], names)


def read(file: SourceFile) -> Iterator[Rows]:
    from pyarrow.dataset import OrcFileFormat

    with _opened(file.path) as source:
        fragment = OrcFileFormat().make_fragment(source)
        schema = fragment.physical_schema
        names = [schema.names[place] for place in read_columns(file, schema)]
        batches = fragment.to_batches(
            columns=names, batch_size=_ROWS_AT_ONCE, batch_readahead=0, use_threads=False
        )
        yield from rows_of(file, batches, schema)


@contextmanager
def _opened(path: str) -> Iterator[Any]:
    with refusing_damage("ORC file", path), open_anywhere(path) as source:
        yield source
