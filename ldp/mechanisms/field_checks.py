"""Checks on the fields of a round, which a device gets from a server that it need not trust."""

from numbers import Integral

from ldp.errors import InputError

MOST_CATEGORIES = 2**24
# Rows or blocks in one report. Only an ε that protects nothing could pay for more.
MOST_PARTS = 32
# Users with more records count a subsample, which keeps the decoder's tables small.
MOST_RECORDS = 2**14


def require(holds: bool, fault: str) -> None:
    if not holds:
        raise InputError(f"a round has {fault}; make it anew")


def require_count(name: str, value: int, least: int, most: int) -> None:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    require(whole and least <= value <= most, f"{value!r} {name}, not from {least} to {most}")
