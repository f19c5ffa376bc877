"""Every kind of round that a plan may name, and that the audit covers."""

import importlib
import pkgutil

from ldp.mechanisms.round import ROUND_KINDS, Round


def registered_rounds() -> dict[str, type[Round]]:
    for package in map(importlib.import_module, ("ldp.mechanisms", "ldp.protocols")):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    return dict(ROUND_KINDS)
