"""The roles that a log's columns play, such as user, item, time and count."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence

from ldp.errors import InputError
from ldp.text import quoted
from userldp.pipelines.reading.column_names import name_key

_NAMES_SHOWN = 12


class NotALogError(InputError):
    """A file is sound, but lacks the columns asked for."""


def column_roles(
    user_column: str,
    item_column: str | None,
    time_column: str | None = None,
    count_column: str | None = None,
    other_columns: Mapping[str, str] | None = None,
) -> dict[str, str]:
    """The column asked for by each role that is read, with the user first.

    A role that several columns play is written with a suffix, as in "by:region".
    """
    named = {"user": user_column, "item": item_column, "time": time_column, "count": count_column}
    columns = {role: name for role, name in (named | dict(other_columns or {})).items() if name is not None}
    if len({name_key(name) for name in columns.values()} - {""}) < len(columns):
        options = " and ".join(f"{option_of(role)} {name!r}" for role, name in columns.items())
        raise InputError(f"{options} do not name different columns; give each its own")
    return columns


def has_subject(roles: Container[str]) -> bool:
    """Whether one of these roles is what the question is about: the only one whose lists are opened."""
    return "item" in roles or "value" in roles


def option_of(role: str) -> str:
    """The option that names a role's column, as a message spells it."""
    return "`by`" if role.startswith("by:") else f"`{role}_column`"


def missing_column(where: str, role: str, wanted: str, names: Sequence[str]) -> NotALogError:
    """Names that resemble the one asked for are shown first, since an export can have hundreds."""
    start = name_key(wanted)[:4]
    if len(names) > _NAMES_SHOWN:
        names = sorted(names, key=lambda name: (not name_key(name).startswith(start), name.count(".")))
    shown = ", ".join(quoted(name, 40) for name in names[:_NAMES_SHOWN]) or "none"
    more = ", …" if len(names) > _NAMES_SHOWN else ""
    return NotALogError(
        f"{where} has no column {wanted!r} (it has {shown}{more}); name one with {option_of(role)}"
    )
