"""`ldp.text` for Arrow columns: the same answers, with Python only for the values that need it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

from ldp.arrays import Integers
from ldp.errors import InputError
from ldp.text import (
    NAN_SPELLINGS,
    PADDING,
    SCIENTIFIC_PATTERN,
    UUID_PATTERN,
    WHOLE_FLOAT_PATTERN,
    id_text,
    quoted,
    rounded_id,
    value_text,
)

_LETTERS_AT_ONCE = 2**18  # they stay in the processor's cache
UUID_LENGTH = 36


def as_text(ids: pa.Array | pa.ChunkedArray) -> pa.StringArray:
    """`id_text` of each id: null where the row belongs to nobody."""
    ids = one_array(ids)
    if pa.types.is_dictionary(ids.type):
        return as_text(ids.dictionary).take(ids.indices)
    if pa.types.is_integer(ids.type):
        return ids.cast(pa.string())
    if pa.types.is_floating(ids.type):
        return _float_ids(ids)
    return _canonical_ids(ids.cast(pa.string()) if is_text(ids.type) else column_text(ids))


def column_text(values: pa.Array) -> pa.StringArray:
    """`value_text` of each value, except that text is left in the Unicode form it came in."""
    kind = values.type
    if is_text(kind) or pa.types.is_integer(kind) or pa.types.is_null(kind):
        return values.cast(pa.string())
    if isinstance(kind, pa.BaseExtensionType):
        if kind.extension_name == "arrow.bool8":
            return column_text(values.storage.cast(pa.bool_()))
        if kind.extension_name != "arrow.uuid":
            _require_text(kind.extension_name, kind.storage_type)
            return column_text(values.storage)
        distinct = values.storage.dictionary_encode()
        uuids = pa.ExtensionArray.from_storage(kind, distinct.dictionary)
        return pa.array(map(value_text, uuids.to_pylist()), pa.string()).take(distinct.indices)
    if pa.types.is_nested(kind):
        raise InputError(f"a column of ids or items holds {kind}; give one value a row, as text or a number")
    if pa.types.is_floating(kind):
        return _each_float(values, value_text)
    if pa.types.is_dictionary(kind):
        return column_text(one_array(values.dictionary)).take(values.indices)
    try:
        if getattr(kind, "unit", None) == "ns" and pa.types.is_time(kind):
            values = values.cast(pa.time64("us"))  # fails where Python's times would lose digits
        elif pa.types.is_decimal(kind) and kind.byte_width < 16:
            values = values.cast(pa.decimal128(kind.precision, kind.scale))
        return _each_distinct(values, value_text)
    except (ValueError, OverflowError, pa.ArrowNotImplementedError) as error:
        raise InputError(f"a column of type {kind} cannot be read as text; cast it to text first") from error


def refuse_unknown_extension(field: pa.Field) -> None:
    """Arrow shows a type that it does not know as its bare storage, which may be a pointer or an offset."""
    name = (field.metadata or {}).get(b"ARROW:extension:name")
    if name is not None and not isinstance(field.type, pa.BaseExtensionType):
        _require_text(name.decode(errors="replace"), field.type)


def _require_text(extension: str, storage: pa.DataType) -> None:
    if not is_text(storage):
        raise InputError(
            f"a column of type {quoted(extension)} cannot be read as text; cast it to text first"
        )


def one_array(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """A column in one piece, in a layout that Arrow's kernels all accept."""
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if pa.types.is_run_end_encoded(column.type):
        return one_array(pc.run_end_decode(column))
    if pa.types.is_string_view(column.type):
        return column.cast(pa.string())
    return column.cast(pa.binary()) if pa.types.is_binary_view(column.type) else column


def is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind)


def _float_ids(ids: pa.Array) -> pa.StringArray:
    numbers = ids.to_numpy(zero_copy_only=False)
    rounded = np.abs(numbers) >= 2 ** (np.finfo(numbers.dtype).nmant + 1)
    if rounded.any():
        raise rounded_id(numbers[rounded][0])
    missing = np.isnan(numbers)
    numbers = np.where(missing, 0, numbers)
    whole = numbers.astype(np.int64)
    if (whole == numbers).all():
        return pa.array(whole, mask=missing).cast(pa.string())
    return _each_float(ids, id_text)


def _each_float(values: pa.Array, spell: Callable[..., str | None]) -> pa.StringArray:
    narrow = np.dtype(f"f{values.type.byte_width}").type  # so that a float32 0.1 reads "0.1"
    return _each_distinct(values.cast(pa.float64()), lambda value: spell(narrow(value)))


def letters_of(texts: pa.StringArray) -> tuple[npt.NDArray[np.uint8], Integers]:
    """The bytes of all the texts, and where each starts and the last ends."""
    _, offset_buffer, data = texts.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32)[texts.offset : texts.offset + len(texts) + 1]
    return np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]], offsets - offsets[0]


def _canonical_ids(ids: pa.StringArray) -> pa.StringArray:
    """Each step runs only if the column holds a byte that could call for it."""
    if len(ids) == 0:
        return ids
    letters, _ = letters_of(ids)
    lowest, highest = int(letters.min(initial=255)), int(letters.max(initial=0))
    if lowest <= ord(" ") or highest > 127:
        ids = pc.utf8_trim(ids, PADDING)
    if highest > 127:
        ids = _respell(ids, pc.invert(pc.string_is_ascii(ids)))
    has_signs = (lowest <= ord(",") and _holds(letters, "+", ",")) or (
        lowest <= ord(".") and _holds(letters, ".", ".")
    )
    if has_signs and _may_end_in_digit(ids):
        ids = _respell(ids, _matches(ids, f"{WHOLE_FLOAT_PATTERN}|{SCIENTIFIC_PATTERN}"))
    if lowest <= ord("-") and _holds(letters, "A", "F") and _has_length(ids, UUID_LENGTH):
        ids = pc.if_else(_matches(ids, UUID_PATTERN), pc.ascii_lower(ids), ids)
    if _has_length(ids, 0) or (highest >= ord("a") and _has_length(ids, 3)):
        nobody = pc.is_in(ids, pa.array(["", *NAN_SPELLINGS]))
        ids = pc.if_else(nobody, pa.scalar(None, pa.string()), ids)
    return ids


def _has_length(ids: pa.StringArray, length: int) -> bool:
    return bool(pc.any(pc.equal(pc.binary_length(ids), length)).as_py())


def _holds(letters: npt.NDArray[np.uint8], first: str, last: str) -> bool:
    runs = (letters[start : start + _LETTERS_AT_ONCE] for start in range(0, len(letters), _LETTERS_AT_ONCE))
    return any((run - np.uint8(ord(first))).min() <= ord(last) - ord(first) for run in runs)


def _may_end_in_digit(ids: pa.StringArray) -> bool:
    """A number does, and an email address does not."""
    letters, offsets = letters_of(ids)
    return len(letters) > 0 and _holds(letters[offsets[1:] - 1], "0", "9")


def _matches(ids: pa.StringArray, pattern: str) -> pa.BooleanArray:
    return pc.match_substring_regex(ids, f"^(?:{pattern})$")


def _respell(ids: pa.StringArray, chosen: pa.BooleanArray) -> pa.StringArray:
    chosen = chosen.fill_null(False)
    if not chosen.true_count:
        return ids
    return pc.replace_with_mask(ids, chosen, _each_distinct(ids.filter(chosen), id_text))


def _each_distinct(values: pa.Array, spell: Callable[..., str | None]) -> pa.StringArray:
    distinct = values.dictionary_encode()
    return pa.array(map(spell, distinct.dictionary.to_pylist()), pa.string()).take(distinct.indices)
