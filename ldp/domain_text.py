"""A domain as a text file that gives back exactly its items, whatever text they are."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence

from ldp.errors import InputError
from ldp.text import quoted

HEADING = "# userldp domain, format 1: each line below is one item, as a JSON string"
_ANY_HEADING = re.compile(r"# userldp domain, format \d+")
# A reader takes these for a note or for the mark of a tar archive, and the next for other formats' starts.
_NOTE = re.compile(r"# |// |```|.*ustar ")
_OTHER_FORMAT = re.compile(r"[\[{]|BZh|%PDF-|version https://git-lfs")


def domain_text(items: Sequence[str]) -> str:
    """One item a line. If any could be misread or could steer a terminal, all are quoted under a heading."""
    doubtful = any(not item.isprintable() or _NOTE.match(item) for item in items)
    if doubtful or (items and _OTHER_FORMAT.match(items[0])):
        items = [HEADING, *(json.dumps(item, ensure_ascii=not item.isprintable()) for item in items)]
    return "".join(f"{item}\n" for item in items)


def unquoted_items(lines: Sequence[str]) -> list[str] | None:
    """The items of a file's non-blank lines if it has the heading, and otherwise None."""
    if not (lines and _ANY_HEADING.match(lines[0])):
        return None
    if lines[0] != HEADING:
        raise InputError("the domain has a newer format; upgrade userldp")
    return [_unquoted(line) for line in lines[1:]]


def _unquoted(line: str) -> str:
    try:
        if line.startswith('"'):
            return str(json.loads(line))
    except ValueError:
        pass
    raise InputError(f"the line {quoted(line)} is no JSON string; put it in double quotes, as the others are")
