"""One module for each value of `--protocol`. It defines `PROTOCOL`, and is imported only when named."""

from __future__ import annotations

import importlib
import pkgutil
from typing import TYPE_CHECKING

from ldp.errors import InputError

if TYPE_CHECKING:
    from ldp.protocol import Protocol

DEFAULT_PROTOCOL = "auto"


def protocol_names() -> list[str]:
    return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__))


def find_protocol(name: str) -> Protocol:
    if name not in protocol_names():
        raise InputError(f"there is no protocol {name!r}; choose one of {', '.join(protocol_names())}")
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}").PROTOCOL
