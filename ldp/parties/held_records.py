"""The containers in which an app may hand its user's records to the client.

Only the container's type and labels decide how it is read, never the records in it.
"""

from __future__ import annotations

from collections.abc import ItemsView, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ldp.errors import InputError

Records = Iterable[Any] | Mapping[Any, int]
_ADVICE = "give a list of items, or a dict of items and their counts"


def counted_records(records: Any) -> Iterator[tuple[Any, int]]:
    """Each item with its count. Raises InputError for a container that could be misread."""
    if isinstance(records, str | bytes | bytearray | memoryview):
        raise InputError("the records are one piece of text; give a list of items")
    if hasattr(type(records), "columns") or getattr(records, "ndim", 1) != 1:
        raise InputError(f"the records are a whole {type(records).__name__}; {_ADVICE}")
    if isinstance(records, Mapping) or _is_series_of_counts(records):
        records = records.items()
    elif not isinstance(records, ItemsView):
        return ((item, 1) for item in _items(records))
    return ((item, _whole(count)) for item, count in records)


def _items(records: Any) -> Iterable[Any]:
    if hasattr(records, "to_pylist"):  # Arrow yields wrapped values
        if records.type.num_fields:
            raise InputError(f"the records hold {records.type}; {_ADVICE}")
        return records.to_pylist()
    if not isinstance(records, Iterable):
        raise InputError(f"the records are a {type(records).__name__}; {_ADVICE}")
    return records


def _is_series_of_counts(records: Any) -> bool:
    """A pandas Series of numbers is either items, or the counts of the items that label them."""
    if not (hasattr(records, "iloc") and records.dtype.kind in "iuf"):
        return False
    index = records.index
    is_row_numbers = type(index).__name__ == "RangeIndex" and index.name is None
    if records.name == "count" and not is_row_numbers:
        return True
    is_column = records.name is not None and index.names == [None] and index.dtype.kind == "i"
    if records.name in ("count", "proportion") or not (is_row_numbers or is_column):
        raise InputError(
            "the numbers in this Series could be items or counts; give its .tolist() for items, or its "
            ".to_dict() for counts"
        )
    return False


def _whole(count: object) -> int:
    if not isinstance(count, int | np.integer):
        raise InputError("a count of records is not a whole number; map each item to an int")
    return int(count)
