"""Imports Beam without the connectors that it loads for everyone. For a process that is ours alone."""

from __future__ import annotations

import importlib
import sys
from importlib.machinery import PathFinder
from types import ModuleType
from typing import Any

_CONNECTORS = "apache_beam.io.gcp.bigquery", "apache_beam.io.mongodbio"
_PACKAGES = "httplib2", "yaml"
# Beam and Arrow load these wherever they are installed, to serve frames and notebooks. A command has neither.
_NEVER_NEEDED = "pandas", "IPython"


class _Deferred(ModuleType):
    """Stands for a module until one of its names is used. `import *` takes none of them."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and not (name == "__path__" and self.__name__ in _PACKAGES):
            raise AttributeError(name)
        self.withdraw()
        return getattr(importlib.import_module(self.__name__), name)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


class _Hiding(PathFinder):
    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> Any:
        return None if name in _NEVER_NEEDED else super().find_spec(name, path, target)


def import_beam() -> None:
    """It takes about half the usual time. The connectors and packages can still be imported afterwards."""
    sys.meta_path[:] = [_Hiding if finder is PathFinder else finder for finder in sys.meta_path]
    deferred = [_Deferred(name) for name in (*_CONNECTORS, *_PACKAGES) if name not in sys.modules]
    sys.modules.update({module.__name__: module for module in deferred})
    try:
        importlib.import_module("apache_beam")
    finally:
        for module in deferred:
            module.withdraw()
