"""The text that an id or an item is compared as, whatever type it was stored in."""

from __future__ import annotations

import math
import re
import unicodedata
import uuid
from datetime import date, time
from decimal import Decimal

import numpy as np

from ldp.errors import InputError

# White space, and the invisible marks that copying, joining files and fixed-width exports leave behind.
PADDING = (
    "\0 \t\n\r\v\f\x85\xa0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a"
    "\u200b\u200e\u200f\u2028\u2029\u202f\u205f\u2060\u3000\ufeff"
)
# How text files spell NaN. "NA", "None", "null" and "Nan" can be names, so they stay ids.
NAN_SPELLINGS = ("NaN", "nan")

# arrow_text.py runs these patterns through RE2, so they keep to the syntax that both engines share.
UUID_PATTERN = r"[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}"
SCIENTIFIC_PATTERN = r"-?[1-9](?:[.,][0-9]+[eE]\+?|[eE]\+)[0-9]{1,3}"
WHOLE_FLOAT_PATTERN = r"(0|-?[1-9][0-9]*)(?:\.0+|,0)"
_UUID, _SCIENTIFIC, _WHOLE_FLOAT = map(re.compile, (UUID_PATTERN, SCIENTIFIC_PATTERN, WHOLE_FLOAT_PATTERN))

EXACT_IN_DOUBLE = 2**53


def value_text(value: object) -> str | None:
    """One value as text in Unicode's composed form, or None for null and NaN. 1 and 1.0 give "1"."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", str.__str__(value))
    if value is None:
        return None
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | np.integer):
        return str(int(value))
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return None
        return str(int(value)) if value.is_integer() else str(value)
    if isinstance(value, Decimal):
        return _decimal_text(value)
    if isinstance(value, bytes | bytearray | memoryview):
        return _bytes_text(bytes(value))
    if isinstance(value, uuid.UUID | date | time):
        return str(value)
    raise InputError(f"an id or an item cannot be a {type(value).__name__}; give text or a number")


def id_text(value: object) -> str | None:
    """The one spelling of a user's id, or None if the row belongs to nobody.

    A person who is split in two sends two reports and has half the protection, so spellings that
    tools produce from one id are joined, and an id that has lost digits is refused.
    """
    if isinstance(value, float | np.floating) and _may_be_rounded(value):
        raise rounded_id(value)
    text = (value_text(value) or "").strip(PADDING)
    if not text or text in NAN_SPELLINGS:
        return None
    if _UUID.fullmatch(text):
        return text.lower()
    if _SCIENTIFIC.fullmatch(text):
        return _scientific_id(text)
    if whole := _WHOLE_FLOAT.fullmatch(text):
        if abs(float(whole[1])) >= EXACT_IN_DOUBLE:
            raise rounded_id(text)
        return whole[1]
    return text


def loose_text(text: str) -> str:
    """What is left of an item without its case, its stray spaces and the ".0" of a float."""
    text = " ".join(text.strip(PADDING).split())
    whole = _WHOLE_FLOAT.fullmatch(text)
    return whole[1] if whole else unicodedata.normalize("NFC", text.casefold())


def rounded_id(value: object) -> InputError:
    return InputError(
        f"the id {value} was stored as a floating-point number and may have lost digits, so people cannot "
        "be told apart; export the ids again as text or integers"
    )


def quoted(text: str, most: int = 60) -> str:
    """A value from a user's file, short and safe to print in a message."""
    return repr(text if len(text) <= most else text[:most] + "…")


def _may_be_rounded(number: float | np.floating) -> bool:
    """A fraction that nearly fills its type is what is left of a longer id, such as Google Analytics'."""
    limits = np.finfo(type(number))
    if abs(number) >= 2 ** (limits.nmant + 1):
        return True
    return not number.is_integer() and len(Decimal(str(number)).as_tuple().digits) > min(limits.precision, 12)


def _scientific_id(text: str) -> str:
    number = Decimal(text.replace(",", "."))
    # Java writes every digit (1.2345678E7); spreadsheets keep six (1.23457E+11).
    if abs(number) >= EXACT_IN_DOUBLE or ("+" in text and int(number.as_tuple().exponent) > 0):
        raise rounded_id(text)
    return _decimal_text(number) or text


def _decimal_text(number: Decimal) -> str | None:
    if number.is_nan():
        return None
    if number.is_zero():
        return "0"
    text = format(number, "f")
    return text.rstrip("0").rstrip(".") if "." in text else text


def _bytes_text(raw: bytes) -> str:
    """Older Parquet writers store text as plain bytes; anything else is a UUID or a hash."""
    text = raw.decode("utf-8", "surrogateescape")
    if not re.search("[\x00-\x08\x0e-\x1f\udc80-\udcff]", text):
        return unicodedata.normalize("NFC", text)
    return str(uuid.UUID(bytes=raw)) if len(raw) == 16 else raw.hex()
