"""JSON for rounds and other frozen dataclasses. Reading follows the annotations, and builds nothing else."""

from __future__ import annotations

import dataclasses
import inspect
import re
import typing
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union

import numpy as np

from ldp.documents import LARGEST_EXACT_INTEGER

_LONG_INTEGER = re.compile(r"-?[1-9][0-9]{15,19}")
_PLAIN_NAMES = {
    NoneType: "null",
    bool: "true or false",
    str: "text",
    int: "a whole number",
    float: "a number",
}


def encode(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return encode(value.tolist())
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        members = {name: encode(getattr(value, name)) for name in _field_types(type(value))}
        return {"kind": kind_of(type(value)), **members}
    if isinstance(value, Mapping):
        return {name: encode(member) for name, member in value.items()}
    if isinstance(value, list | tuple):
        return [encode(part) for part in value]
    if isinstance(value, int) and abs(value) >= LARGEST_EXACT_INTEGER:
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"a plan cannot hold a {type(value).__name__}")


def decode(value: Any, expected: Any, place: str) -> Any:
    """Raises ValueError, which names the place, unless `value` is the encoding of an `expected`."""
    origin, arguments = typing.get_origin(expected), typing.get_args(expected)
    if expected is Any:
        return value
    if expected in _PLAIN_NAMES:
        return _decode_plain(value, expected, place)
    if origin in (Union, UnionType):
        return _decode_union(value, arguments, place)
    if origin is Literal:
        if not any(type(value) is type(choice) and value == choice for choice in arguments):
            raise ValueError(f"{place} is none of {arguments}")
        return value
    if origin is np.ndarray:
        return _decode_array(value, typing.get_args(arguments[1])[0], place)
    if origin in (tuple, Sequence):
        return _decode_tuple(value, arguments if origin is tuple else (*arguments, ...), place)
    if not isinstance(value, dict):
        raise ValueError(f"{place} is not an object")
    if origin in (dict, Mapping):
        return {name: decode(member, arguments[1], f"{place}.{name[:40]}") for name, member in value.items()}
    return _decode_dataclass(value, expected, place)


def kind_of(cls: type) -> str:
    """A round's registered kind, or else the class's name in lower case with hyphens."""
    return vars(cls).get("kind") or re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__.strip("_")).lower()


def _decode_plain(value: Any, expected: type, place: str) -> Any:
    if expected is int:
        if type(value) in (int, float) and abs(value) < LARGEST_EXACT_INTEGER and value == int(value):
            return int(value)
        if isinstance(value, str) and _LONG_INTEGER.fullmatch(value) and -(2**63) <= int(value) < 2**64:
            return int(value)
    elif expected is float and type(value) in (int, float):
        return float(value) + 0.0  # the digest does not tell -0 from 0, so no round may
    elif type(value) is expected:
        return value
    raise ValueError(f"{place} is not {_PLAIN_NAMES[expected]}")


def _decode_union(value: Any, choices: tuple[Any, ...], place: str) -> Any:
    if value is None and NoneType in choices:
        return None
    failures = []
    for choice in choices:
        try:
            return decode(value, choice, place)
        except ValueError as failure:
            failures.append(failure)
    raise min(failures, key=lambda failure: str(failure).startswith(f"{place} is of the unknown kind"))


def _decode_tuple(value: Any, types: tuple[Any, ...], place: str) -> tuple[Any, ...]:
    if not isinstance(value, list):
        raise ValueError(f"{place} is not a list")
    if types[-1] is ...:
        types = types[:1] * len(value)
    if len(value) != len(types):
        raise ValueError(f"{place} does not have {len(types)} entries")
    return tuple(decode(value[index], part, f"{place}[{index}]") for index, part in enumerate(types))


def _decode_array(value: Any, scalar: Any, place: str) -> np.ndarray[Any, Any]:
    dtype = np.dtype(np.int64 if typing.get_origin(scalar) is np.integer else scalar)
    plain = {"f": float, "b": bool}.get(dtype.kind, int)
    if not isinstance(value, list):
        raise ValueError(f"{place} is not a list")
    cells = np.array(value, dtype=object)  # ragged rows stay lists here, and are refused as entries
    entries = [_decode_plain(cell, plain, f"an entry of {place}") for cell in cells.ravel()]
    try:
        return np.array(entries, dtype=dtype).reshape(cells.shape)
    except OverflowError:
        raise ValueError(f"an entry of {place} does not fit {dtype}") from None


def _decode_dataclass(value: dict[str, Any], expected: type, place: str) -> Any:
    members = dict(value)
    kind = decode(members.pop("kind", None), str, f"{place}.kind")
    cls = next((cls for cls in _concrete_classes(expected) if kind_of(cls) == kind), None)
    if cls is None:
        raise ValueError(f"{place} is of the unknown kind {kind[:40]!r}, perhaps from a newer userldp")
    types = _field_types(cls)
    if unknown := members.keys() - types.keys():
        raise ValueError(
            f"{place} has the unknown member {min(unknown)[:40]!r}, perhaps from a newer userldp"
        )
    decoded = {name: decode(member, types[name], f"{place}.{name}") for name, member in members.items()}
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return cls(**decoded)
    except (ArithmeticError, LookupError, TypeError) as error:
        raise ValueError(f"{place} is no valid {kind} ({error})") from None


def _concrete_classes(base: type[object]) -> Iterator[type]:
    if dataclasses.is_dataclass(base) and not inspect.isabstract(base):
        yield base
    for subclass in base.__subclasses__():
        yield from _concrete_classes(subclass)


@cache
def _field_types(cls: type) -> dict[str, Any]:
    hints = typing.get_type_hints(cls)
    return {field.name: hints[field.name] for field in dataclasses.fields(cls) if field.init}
