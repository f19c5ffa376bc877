"""What every kind of storage is asked to write."""

from __future__ import annotations

from collections.abc import Iterable
from fnmatch import fnmatchcase

Content = str | bytes | Iterable[bytes]


def chunks_of(content: Content) -> Iterable[bytes]:
    if isinstance(content, str):
        return [content.encode()]
    return [content] if isinstance(content, bytes) else content


def replaced_names(written: Iterable[str], present: Iterable[str], obsolete: str | None) -> list[str]:
    """The names to be written, in order, then those present that match the pattern `obsolete`."""
    matches = [name for name in present if obsolete and fnmatchcase(name, obsolete) and name[0] != "."]
    return list(dict.fromkeys([*written, *sorted(matches)]))
