"""Public names that are imported on first use, so a device or `ldp --help` loads only what it needs."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable
from typing import Any

from ldp.host_logging import sparing_host_logging

Hooks = tuple[Callable[[str], Any], Callable[[], list[str]]]  # a package's `__getattr__` and `__dir__`


def lazy_exports(package: str, names_by_module: dict[str, str]) -> Hooks:
    homes = {
        name: f"{package}.{module}" for module, names in names_by_module.items() for name in names.split()
    }
    return _hooks(package, homes.get)


def gathered_exports(package: str, sources: list[str]) -> Hooks:
    """For a package whose public names are those of other packages."""

    def home(name: str) -> str | None:
        return next((source for source in sources if name in importlib.import_module(source).__all__), None)

    return _hooks(package, home)


def _hooks(package: str, home_of: Callable[[str], str | None]) -> Hooks:
    def find(name: str) -> Any:
        if (home := home_of(name)) is None:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        with sparing_host_logging():  # some of these names import Beam
            return getattr(importlib.import_module(home), name)

    return find, lambda: list(sys.modules[package].__all__)
