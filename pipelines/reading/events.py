"""The JSON messages of a stream, read by the same rules as a file's rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from ldp.errors import InputError
from ldp.text import id_text
from userldp.pipelines.reading.decoding import MAX_LINE_BYTES
from userldp.pipelines.reading.json_records import cells, parse_record, text_batch
from userldp.pipelines.reading.roles import column_roles
from userldp.pipelines.reading.times import TimeParser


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
    """A row for each good message, in order, and by position the reason why each other one is not.

    No message can make this raise, since a stream would meet it again at every retry. Ids come out in
    their canonical spelling, and null for nobody.
    """
    columns = column_roles(user_column, item_column, time_column, count_column, other_columns)
    rows, positions, rejected = [], [], {}
    for position, message in enumerate(messages):
        try:
            user, *others = cells(parse_record(_decoded(message)), columns.values())
            rows.append([id_text(user), *others])
            positions.append(position)
        except InputError as problem:
            rejected[position] = str(problem)
    batch = text_batch(rows, columns)
    if time_column is not None:
        parser = TimeParser(time_format, time_zone)
        times = parser.parse(batch["time"], refuse_ambiguous=False)
        for row in np.flatnonzero(times.is_null().to_numpy(zero_copy_only=False)):
            rejected[positions[row]] = parser.reason(batch["time"].slice(row, 1))
        batch = batch.set_column(batch.schema.get_field_index("time"), "time", times).filter(times.is_valid())
    return batch, dict(sorted(rejected.items()))


def _decoded(message: bytes) -> str:
    if len(message) > MAX_LINE_BYTES:
        raise InputError(f"longer than the limit of {MAX_LINE_BYTES >> 20} MiB")
    try:
        return message.decode().removeprefix("\ufeff")
    except UnicodeDecodeError:
        raise InputError("not valid UTF-8") from None
