"""The rounds that protocols are made of. A module placed here is found by `registered_rounds`."""

import importlib
import pkgutil

from ldp.round import ROUND_KINDS, Round


def registered_rounds() -> dict[str, type[Round]]:
    for module in pkgutil.walk_packages(__path__, f"{__name__}."):
        importlib.import_module(module.name)
    return dict(ROUND_KINDS)
