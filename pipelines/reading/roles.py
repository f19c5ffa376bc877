"""The roles that a log's columns play, such as user, item, time and count."""

from __future__ import annotations

from collections.abc import Mapping

from ldp.errors import InputError
from userldp.pipelines.reading.column_names import name_key


def column_roles(
    user_column: str,
    item_column: str | None,
    time_column: str | None = None,
    count_column: str | None = None,
    other_columns: Mapping[str, str] | None = None,
) -> dict[str, str]:
    """The column asked for by each role that is read, with the user first.

    A role that several columns play is written with a suffix, as in "slice:region".
    """
    named = {"user": user_column, "item": item_column, "time": time_column, "count": count_column}
    columns = {role: name for role, name in (named | dict(other_columns or {})).items() if name is not None}
    if len({name_key(name) for name in columns.values()} - {""}) < len(columns):
        options = " and ".join(f"{option_of(role)} {name!r}" for role, name in columns.items())
        raise InputError(f"{options} do not name different columns; give each its own")
    return columns


def option_of(role: str) -> str:
    """The option that names a role's column, as a message spells it."""
    return f"`{role.partition(':')[0]}_column`"
