"""How many records a row stands for, in a log that is counted up already.

| the cell holds                | the row stands for                            |
| 0 or less                     | no record; its user still counts, and reports |
| a fraction                    | the nearest whole number, and at least 1      |
| more than 2^32                | 2^32                                          |
| nothing, or no number         | 1                                             |

Marks between thousands are dropped, except a single point, which may as well start a fraction.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldp.arrays import Floats, Integers
from ldp.questions.bins import NUMBER_PATTERN
from ldp.text import PADDING
from ldp.users import MOST_RECORDS_OF_AN_ITEM
from userldp.transforms.records.arrow_text import column_text, is_text, one_array
from userldp.transforms.records.figures import LogFigures

_GROUPED = r"^\s*[1-9]\d{0,2}(?:(?:[,' \x{a0}\x{202f}\x{2019}]\d{3})+|(?:\.\d{3}){2,})\s*$"
_POINT_OR_THOUSANDS = r"^\s*[1-9]\d{0,2}\.\d{3}\s*$"


def read_counts(cells: pa.Array | pa.ChunkedArray) -> tuple[Integers, LogFigures]:
    """Each row's count from a column of any type, and how many cells the rule had to mend."""
    cells, doubtful = one_array(cells), 0
    if pa.types.is_dictionary(cells.type):
        cells = one_array(cells.dictionary).take(cells.indices)
    if is_text(cells.type) and not pc.all(pc.ascii_is_decimal(cells)).as_py():
        doubtful = pc.match_substring_regex(cells, _POINT_OR_THOUSANDS).true_count
        grouped = pc.match_substring_regex(cells, _GROUPED)
        cells = pc.if_else(grouped, pc.replace_substring_regex(cells, r"\D", ""), cells)
    numbers = read_numbers(cells)
    missing = np.isnan(numbers)
    bounded = np.where(missing, 1, numbers).clip(0, MOST_RECORDS_OF_AN_ITEM)
    counts = np.maximum(np.floor(bounded + 0.5), bounded > 0)
    return counts.astype(np.int64), LogFigures(
        missing_counts=int(missing.sum()),
        negative_counts=int((numbers < 0).sum()),
        fractional_counts=int((counts != bounded).sum()),
        doubtful_counts=doubtful,
        huge_counts=int((numbers > MOST_RECORDS_OF_AN_ITEM).sum()),
    )


def read_numbers(cells: pa.Array) -> Floats:
    """NaN where a cell holds no number."""
    if pa.types.is_dictionary(cells.type):
        cells = one_array(cells.dictionary).take(cells.indices)
    if not (pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type) or cells.type == pa.bool_()):
        cells = column_text(cells)
        if not pc.all(pc.ascii_is_decimal(cells)).as_py():
            cells = pc.replace_substring_regex(pc.utf8_trim(cells, PADDING), "^(?i)true$", "1")
            cells = pc.replace_substring_regex(cells, "^(?i)false$", "0")
            cells = pc.if_else(pc.match_substring_regex(cells, NUMBER_PATTERN), cells, None)
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
