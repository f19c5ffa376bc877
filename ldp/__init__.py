"""Mechanisms, protocols, decoding and accounting. Nothing here imports Beam.

The names in `__all__` are the public interface.
"""

from typing import TYPE_CHECKING

from ldp.exports import lazy_exports

if TYPE_CHECKING:
    from ldp.accounting import Budget, Guarantee, account, compose
    from ldp.client import Client
    from ldp.domain import Domain
    from ldp.errors import BudgetError, InputError
    from ldp.plan import Plan
    from ldp.protocol import Method, Setting
    from ldp.release import Release, Window

__all__ = [
    "Budget",
    "BudgetError",
    "Client",
    "Domain",
    "Guarantee",
    "InputError",
    "Method",
    "Plan",
    "Release",
    "Setting",
    "Window",
    "account",
    "compose",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "accounting": "Budget Guarantee account compose",
        "client": "Client",
        "domain": "Domain",
        "errors": "BudgetError InputError",
        "plan": "Plan",
        "protocol": "Method Setting",
        "release": "Release Window",
    },
)
