"""JSON text as Python values, whatever one value in it holds."""

from __future__ import annotations

import json
import re
from contextlib import suppress

from ldp.errors import InputError

MAX_DEPTH = 100
TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"
DECODER = json.JSONDecoder(strict=False)  # a raw tab in a string does no harm

# Python refuses to convert thousands of digits, and an id or an item is compared as text anyway.
_FOR_LONG_NUMBERS = json.JSONDecoder(strict=False, parse_int=str)
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.?)*+"?|[][{}]', re.DOTALL)
_MEMBER = re.compile(r'\s*[{,]\s*"([^"\\]*)"\s*:\s*')


def parse_json(text: str) -> object:
    """What lies deeper than MAX_DEPTH is read as null. Raises InputError with the reason, as a phrase."""
    shallow = without_deep_parts(text)
    try:
        try:
            return DECODER.decode(shallow)
        except json.JSONDecodeError:
            raise
        except ValueError:
            return _FOR_LONG_NUMBERS.decode(shallow)
    except ValueError:
        raise InputError("not valid JSON" if shallow is text else TOO_DEEP) from None


def without_deep_parts(text: str) -> str:
    """The very same string if nothing in it is too deep."""
    if len(text) <= MAX_DEPTH or text.count("{") + text.count("[") <= MAX_DEPTH:
        return text
    kept, start, depth = [], 0, 0
    for token in _STRING_OR_BRACKET.finditer(text):
        if token[0] in "[{":
            depth += 1
            if depth == MAX_DEPTH + 1:
                kept.append(text[start : token.start()] + "null")
        elif token[0] in "]}":
            depth -= 1
            if depth == MAX_DEPTH:
                start = token.end()
    return "".join([*kept, text[start:] if depth <= MAX_DEPTH else ""]) if kept else text


def intact_members(text: str) -> dict[str, object]:
    """The members of a broken object that stand before the damage, each with the comma that ends it."""
    text, members, position = without_deep_parts(text), {}, 0
    with suppress(ValueError):
        while member := _MEMBER.match(text, position):
            value, position = DECODER.raw_decode(text, member.end())
            if text[position : position + 8].lstrip().startswith(","):
                members[member[1]] = value
    return members
