"""Rewrites the keywords in a message as the flags that a user of the command line knows."""

from __future__ import annotations

import re

# Users' own text stands between quotation marks, and is passed over.
_QUOTED = r"""(?<!\w)'(?:[^'\\]|\\.)*'(?!\w)|"(?:[^"\\]|\\.)*\""""
_KEYWORD = r"`(?P<name>[a-z][a-z_]*)(?:=(?P<value>[^`]*))?`"
_PARTS = re.compile(f"{_QUOTED}|{_KEYWORD}")


def as_flags(message: str) -> str:
    return _PARTS.sub(_flag, message)


def _flag(part: re.Match[str]) -> str:
    if part["name"] is None:
        return part[0]
    flag = "--" + part["name"].replace("_", "-")
    return flag if part["value"] in (None, "True") else " ".join([flag, part["value"].strip("'")])
