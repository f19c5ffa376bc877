"""Which mechanism to run next and how to decode, from public figures and tallies alone."""

from __future__ import annotations

import pkgutil
from typing import TYPE_CHECKING

from ldp.errors import InputError

if TYPE_CHECKING:
    from ldp.protocols.interface import Protocol

DEFAULT_PROTOCOL = "auto"
# Each is imported only when it is named.
_PROTOCOLS = {
    "als": "paper.als_protocol:TWO_ROUNDS",
    "als-one-round": "paper.als_protocol:ONE_ROUND",
    "auto": "auto.auto_protocol:AUTO",
    "hadamard": "paper.hadamard_protocol:PROTOCOL",
    "one-record": "one_record_protocol:PROTOCOL",
    "projection": "auto.auto_protocol:PROJECTION",
    "set": "auto.auto_protocol:SET",
}


def protocol_names() -> list[str]:
    return sorted(_PROTOCOLS)


def find_protocol(name: str) -> Protocol:
    if name not in _PROTOCOLS:
        raise InputError(f"there is no protocol {name!r}; choose one of {', '.join(protocol_names())}")
    return pkgutil.resolve_name(f"{__name__}.{_PROTOCOLS[name]}")
