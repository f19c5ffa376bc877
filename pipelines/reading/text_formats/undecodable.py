"""Bytes without meaning in a file's encoding matter only in the cells that are read."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from userldp.pipelines.reading.record_rows import PROBLEM, Rows, settled
from userldp.pipelines.reading.source_file import SourceFile
from userldp.pipelines.reading.text_formats.decoding import UNDECODABLE, Chunk, wrong_encoding
from userldp.transforms.records.arrow_text import is_text, one_array


def without_undecodable(rows: Rows, file: SourceFile, chunk: Chunk) -> Rows:
    """Such a cell is left empty. With no encoding named, the likely cause is a code page: ask for it."""
    if not chunk.damaged:
        return rows
    table, figures = rows
    columns, damaged = {}, pa.repeat(False, len(table))
    for role in table.column_names:
        cells = one_array(table[role])
        cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
        if is_text(cells.type):
            marked = pc.match_substring(cells, UNDECODABLE).fill_null(False)
            cells, damaged = pc.if_else(marked, None, cells), pc.or_(damaged, marked)
        columns[role] = cells
    if not damaged.true_count:
        return rows
    line = chunk.line_at(chunk.text.find(UNDECODABLE.encode()))
    if file.encoding is None:
        raise wrong_encoding(file.line(line), None)
    problem = pc.if_else(damaged, file.place(line, f"not valid {file.encoding}"), None)
    table, more = settled(pa.table(columns | {PROBLEM: problem}))
    return table, figures + more
