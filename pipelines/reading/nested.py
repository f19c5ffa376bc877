"""From Arrow columns, however nested, to one column for each role.

Each element of a list of items is a row of its own. A role that lies in the same list goes with its element,
and any other is repeated. An empty list leaves a row with the count 0, so that its user still counts.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldp.arrays import Integers
from ldp.errors import InputError
from userldp.pipelines.reading.column_names import EACH_ELEMENT, first_step
from userldp.pipelines.reading.record_rows import (
    LIST_TEXT,
    NO_ELEMENT,
    PROBLEM,
    Rows,
    entry_fields,
    paths_of_elements,
    record_rows,
    settled,
    text_table,
    typed_values,
)
from userldp.pipelines.reading.roles import has_subject, missing_column, option_of
from userldp.transforms.records.arrow_text import as_text, column_text, is_text, one_array

_LISTS = (pa.ListType, pa.LargeListType, pa.FixedSizeListType, pa.ListViewType, pa.LargeListViewType)


def select_roles(table: pa.Table | pa.RecordBatch, roles: Mapping[str, str], where: str) -> Rows:
    """A table with one column for each role, and figures of the cells that could not be read.

    `roles` gives each role's column, or a path into one. `where` names the table in messages.
    Raises InputError if the table's types have no such path, so a table without rows checks a schema.
    """
    fields = dict(zip(table.schema.names, table.columns, strict=True))
    found = _Selector(table.schema, roles, where).from_fields(fields, roles)
    ordered = {name: found.columns[name] for name in (*roles, PROBLEM) if name in found.columns}
    return settled(pa.table(ordered), f"a row of {where} ({{}})")


def stored_paths(fields: Iterable[pa.Field], paths: Iterable[str]) -> list[str]:
    """What a columnar store must read for these paths: their columns, or only some fields of a struct."""
    types, found = {field.name: field.type for field in fields}, []
    for name, rest in filter(None, (first_step(types, path) for path in paths)):
        inner = stored_paths(types[name], [rest]) if rest and pa.types.is_struct(types[name]) else []
        found += [f"{name}.{path}" for path in inner] or [name]
    return list(dict.fromkeys(found))


def leaf_names(fields: Iterable[pa.Field]) -> list[str]:
    """The columns, with the fields of structs and of lists of structs spelt as in user.id."""
    names = []
    for field in fields:
        kind = field.type.value_type if isinstance(field.type, _LISTS) else field.type
        inner = leaf_names(kind) if pa.types.is_struct(kind) else []
        names += [f"{field.name}.{name}" for name in inner] or [field.name]
    return names


@dataclass(frozen=True)
class _Found:
    columns: dict[str, pa.Array]
    parents: Integers | None = None  # the row that each value came from, once a list has been opened


@dataclass(frozen=True)
class _Selector:
    """`paths` is always what is left of each role's path at the values in hand."""

    schema: pa.Schema
    roles: Mapping[str, str]
    where: str

    def select(self, values: pa.Array, paths: Mapping[str, str]) -> _Found:
        values = one_array(values)
        if isinstance(values.type, pa.BaseExtensionType) and any(paths.values()):
            return self.select(values.storage, paths)
        kind = values.type
        if pa.types.is_struct(kind):
            return self.from_fields(dict(zip(kind.names, values.flatten(), strict=True)), paths)
        if pa.types.is_map(kind):
            if not all(paths.values()):
                raise self._not_one_value(paths, "a map; add a key to its name, after a dot")
            entries = values.cast(pa.list_(kind.field(0)))
            return self._from_entries(entries, (kind.key_field.name, kind.item_field.name), paths)
        if isinstance(kind, _LISTS):
            if pa.types.is_struct(kind.value_type) and (pair := entry_fields(kind.value_type.names, paths)):
                return self._from_entries(values, pair, paths)
            return self._from_elements(values, paths)
        if any(paths.values()) or (has_subject(paths) and holds_list_text(values)):
            return self._from_text(values, paths)
        return _Found(dict.fromkeys(paths, values))

    def from_fields(self, fields: Mapping[str, pa.Array], paths: Mapping[str, str]) -> _Found:
        parts = []
        branches: dict[str, dict[str, str]] = {}
        for role, path in paths.items():
            if path in ("", EACH_ELEMENT):
                parts.append(_Found({role: self._typed_value(fields, role)}))
            elif step := first_step(fields, path):
                branches.setdefault(step[0], {})[role] = step[1]
            else:
                raise missing_column(self.where, role, self.roles[role], leaf_names(self.schema))
        return _side_by_side(parts + [self.select(fields[name], inner) for name, inner in branches.items()])

    def _typed_value(self, fields: Mapping[str, pa.Array], role: str) -> pa.Array:
        if not (names := typed_values(fields)):
            raise self._not_one_value(
                {role: ""}, f"objects; add a field to its name, such as .{min(fields, default='')}"
            )
        return pc.coalesce(
            *((as_text if role == "user" else column_text)(one_array(fields[name])) for name in names)
        )

    def _from_elements(self, lists: pa.Array, paths: Mapping[str, str]) -> _Found:
        if not has_subject(paths):
            raise self._not_one_value(paths, "lists, and only the item's list is opened; name another")
        lengths, elements = _lengths(lists), lists.flatten()
        parents = np.repeat(np.arange(len(lists)), np.maximum(lengths, 1))
        parts = []
        if not lengths.all():
            present = lengths[parents] > 0
            elements = _take(elements, pa.array(np.cumsum(present) - 1, mask=~present))
            empty = (lengths == 0) & lists.is_valid().to_numpy(zero_copy_only=False)
            parts.append(_Found({PROBLEM: pc.if_else(empty[parents], NO_ELEMENT, None)}))
        inner = _side_by_side([*parts, self.select(elements, paths_of_elements(paths))])
        return _Found(inner.columns, parents if inner.parents is None else parents[inner.parents])

    def _from_entries(self, lists: pa.Array, pair: tuple[str, str], paths: Mapping[str, str]) -> _Found:
        entries = lists.flatten()
        fields = dict(zip(entries.type.names, entries.flatten(), strict=True))
        keys = column_text(one_array(fields[pair[0]])).dictionary_encode()
        spellings = keys.dictionary.to_pylist()
        owners = np.repeat(np.arange(len(lists)), _lengths(lists))
        chosen: dict[str, pa.Array] = {}
        absent = {}
        for role, path in paths.items():
            codes = [code for code, key in enumerate(spellings) if first_step([key], path)]
            if len(codes) > 1 or pair[1] not in fields:  # rows differ in which key answers
                return _row_by_row(lists.to_pylist(), None, paths)
            if not codes:
                absent[role] = pa.nulls(len(lists), pa.string())
                continue
            places = np.full(len(lists), -1)
            hits = np.flatnonzero(keys.indices.fill_null(-1).to_numpy() == codes[0])
            np.maximum.at(places, owners[hits], hits)  # of a key given twice, the last counts, as in JSON
            chosen[spellings[codes[0]]] = _take(fields[pair[1]], pa.array(places, mask=places < 0))
        present = {role: path for role, path in paths.items() if role not in absent}
        return _side_by_side([_Found(absent), self.from_fields(chosen, present)])

    def _from_text(self, values: pa.Array, paths: Mapping[str, str]) -> _Found:
        distinct = values if pa.types.is_dictionary(values.type) else values.dictionary_encode()
        kind = distinct.type.value_type
        if not (is_text(kind) or kind in (pa.binary(), pa.large_binary(), pa.null())):
            role = next(role for role, path in paths.items() if path)
            raise missing_column(self.where, role, self.roles[role], leaf_names(self.schema))
        cells = [*distinct.dictionary.to_pylist(), None]
        return _row_by_row(
            cells, distinct.indices.cast(pa.int64()).fill_null(len(cells) - 1).to_numpy(), paths
        )

    def _not_one_value(self, paths: Mapping[str, str], holds: str) -> InputError:
        role = min(paths, key=paths.__getitem__)
        return InputError(f"{option_of(role)} {self.roles[role]!r} of {self.where} holds {holds}")


def holds_list_text(values: pa.Array) -> bool:
    texts = one_array(values.dictionary) if pa.types.is_dictionary(values.type) else values
    if not is_text(texts.type) or not (np.frombuffer(texts.buffers()[2] or b"", np.uint8) == ord("[")).any():
        return False
    return bool(pc.match_substring_regex(texts, LIST_TEXT).true_count)


def _row_by_row(cells: Sequence[object], which: Integers | None, paths: Mapping[str, str]) -> _Found:
    """Python reads each of the `cells` once; `which` says which of them each row holds."""
    found = [record_rows(cell, paths) for cell in cells]
    table = text_table([row for rows in found for row in rows], paths)
    which = np.arange(len(cells)) if which is None else which
    sizes = np.array([len(rows) for rows in found], np.int64)
    parents = np.repeat(np.arange(len(which)), sizes[which])
    shifts = np.cumsum(sizes)[which] - np.cumsum(sizes[which])
    table = table.take(np.arange(len(parents)) + shifts[parents])
    return _Found(
        {name: one_array(table[name]) for name in table.column_names},
        None if len(parents) == len(which) else parents,
    )


def _side_by_side(parts: Sequence[_Found]) -> _Found:
    """Only the part that holds the item can have more rows than the others."""
    parents = next((part.parents for part in parts if part.parents is not None), None)
    columns: dict[str, pa.Array] = {}
    for part in parts:
        for name, values in part.columns.items():
            values = values if parents is None or part.parents is not None else values.take(parents)
            columns[name] = pc.coalesce(columns[name], values) if name in columns else values
    return _Found(columns, parents)


def _lengths(lists: pa.Array) -> Integers:
    return pc.list_value_length(lists).cast(pa.int64()).fill_null(0).to_numpy()


def _take(values: pa.Array, places: pa.Array) -> pa.Array:
    """Arrow cannot take from the view types that polars and DataFusion put inside lists and structs."""
    plain = _without_views(values.type)
    return (values if plain == values.type else values.cast(plain)).take(places)


def _without_views(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_without_views(field.type)) for field in kind])
    if pa.types.is_map(kind):
        return pa.map_(_without_views(kind.key_type), _without_views(kind.item_type))
    if isinstance(kind, _LISTS):
        inner = _without_views(kind.value_type)
        return kind if inner == kind.value_type else pa.large_list(inner)
    return (
        pa.string()
        if pa.types.is_string_view(kind)
        else pa.binary()
        if pa.types.is_binary_view(kind)
        else kind
    )
