"""The JSON messages of a stream, read by the same rules as a file's rows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pyarrow as pa

from ldp.arrays import Integers
from ldp.errors import InputError
from ldp.text import id_text
from userldp.pipelines.reading.record_rows import NO_ELEMENT, record_rows, settled, text_table, with_counts
from userldp.pipelines.reading.roles import column_roles
from userldp.pipelines.reading.text_formats.decoding import MAX_LINE_BYTES
from userldp.pipelines.reading.text_formats.json_records import Broken, parse_record
from userldp.pipelines.reading.text_formats.plain_messages import Placed, plain_rows
from userldp.pipelines.reading.times import TimeParser
from userldp.transforms.records.arrow_text import one_array


def parse_events(
    messages: Sequence[bytes],
    user_column: str = "user_id",
    item_column: str | None = "item",
    time_column: str | None = None,
    time_format: str | None = None,
    time_zone: str = "UTC",
    count_column: str | None = None,
    other_columns: Mapping[str, str] | None = None,
) -> tuple[pa.RecordBatch, dict[int, str]]:
    """The rows of the good messages, in order, and by position the reason why each other one is not good.

    A message has one row, or one for each element if its item is in a list. An item that cannot be read is
    null, so that its user still counts. Ids come out in their canonical spelling, and null for nobody.
    No message can make this raise, since a stream would meet it again at every retry.
    """
    columns = column_roles(user_column, item_column, time_column, count_column, other_columns)
    parts = list(plain_rows(messages, columns))
    is_left = np.ones(len(messages), np.bool_)
    for read, _ in parts:
        is_left[read] = False
    careful, rejected = _careful_rows(messages, np.flatnonzero(is_left).tolist(), columns)
    positions, batch = _in_order([*parts, careful])
    if time_column is not None:
        parser = TimeParser(time_format, time_zone)
        times = parser.parse(batch["time"], refuse_ambiguous=False)
        for row in np.flatnonzero(times.is_null().to_numpy(zero_copy_only=False)):
            if (position := int(positions[row])) not in rejected:
                rejected[position] = parser.reason(batch["time"].slice(row, 1))
        batch = batch.set_column(batch.schema.get_field_index("time"), "time", times)
        batch = batch.filter(~np.isin(positions, list(rejected))) if rejected else batch
    return batch, dict(sorted(rejected.items()))


def _careful_rows(
    messages: Sequence[bytes], chosen: Iterable[int], columns: Mapping[str, str]
) -> tuple[Placed, dict[int, str]]:
    rows, positions, rejected = [], [], {}
    for position in chosen:
        try:
            own = _rows(messages[position], columns)
            rows += own
            positions += [position] * len(own)
        except InputError as problem:
            rejected[position] = str(problem)
    return (np.array(positions, np.int64), settled(text_table(rows, columns))[0]), rejected


def _in_order(parts: Sequence[Placed]) -> tuple[Integers, pa.RecordBatch]:
    positions, tables = np.concatenate([own for own, _ in parts]), [table for _, table in parts]
    counted = any("count" in table.column_names for table in tables)
    table = pa.concat_tables(map(with_counts, tables) if counted else tables)
    if (np.diff(positions) < 0).any():
        order = np.argsort(positions, kind="stable")
        positions, table = positions[order], table.take(order)
    return positions, pa.record_batch({role: one_array(table[role]) for role in table.column_names})


def _rows(message: bytes, columns: Mapping[str, str]) -> list[list[str | None]]:
    record = parse_record(_decoded(message))
    if isinstance(record, Broken):
        raise InputError(record.reason if _is_unicode(message) else "not valid UTF-8")
    rows = record_rows(record, columns)
    for row in rows:
        if row[0] is None and row[-1] not in (None, NO_ELEMENT):
            raise InputError(row[-1])
        row[0] = id_text(row[0])
        row[-1] = row[-1] if row[-1] == NO_ELEMENT else None
    return rows


def _is_unicode(message: bytes) -> bool:
    return message.decode(errors="replace").encode() == message


def _decoded(message: bytes) -> str:
    if len(message) > MAX_LINE_BYTES:
        raise InputError(f"longer than the limit of {MAX_LINE_BYTES >> 20} MiB")
    # A bad byte becomes half a surrogate pair, which spoils only the value that holds it.
    return message.decode(errors="surrogateescape").removeprefix("\ufeff")
