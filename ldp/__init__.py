"""Mechanisms, protocols, decoding and accounting. Nothing here imports Beam.

The names in `__all__` are the public interface.
"""

from typing import TYPE_CHECKING

from ldp.exports import lazy_exports
from ldp.former_names import answer_former_names

if TYPE_CHECKING:
    from ldp.accounting import Budget, Guarantee, account, compose
    from ldp.domain import Domain
    from ldp.errors import BudgetError, InputError
    from ldp.parties.client import Client
    from ldp.parties.plan import Plan
    from ldp.parties.spending import total_epsilon
    from ldp.parties.upload import send_report
    from ldp.protocols.method import Method, Setting
    from ldp.questions.bins import Bins
    from ldp.questions.question import Question
    from ldp.releases.comparison import compare
    from ldp.releases.release import Release, Window
    from ldp.releases.series import Series

__all__ = [
    "Bins",
    "Budget",
    "BudgetError",
    "Client",
    "Domain",
    "Guarantee",
    "InputError",
    "Method",
    "Plan",
    "Question",
    "Release",
    "Series",
    "Setting",
    "Window",
    "account",
    "compare",
    "compose",
    "send_report",
    "total_epsilon",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "accounting": "Budget Guarantee account compose",
        "parties.client": "Client",
        "domain": "Domain",
        "errors": "BudgetError InputError",
        "parties.plan": "Plan",
        "parties.spending": "total_epsilon",
        "parties.upload": "send_report",
        "protocols.method": "Method Setting",
        "releases.comparison": "compare",
        "questions.bins": "Bins",
        "questions.question": "Question",
        "releases.release": "Release Window",
        "releases.series": "Series",
    },
)

answer_former_names()
