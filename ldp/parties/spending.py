"""What one device has spent over all collections, kept in its memory.

Payments are named `spent.1`, `spent.2` and so on. A name is written once, so of two processes that pay at
the same moment one finds the other's payment there, and counts it before it tries the next name.
"""

from __future__ import annotations

import math
import os
from fractions import Fraction

from ldp.errors import BudgetError, InputError
from ldp.parties.memory import Memory, as_memory


def total_epsilon(memory: Memory | str | os.PathLike[str]) -> float:
    """The local ε of all the collections that a device has answered, added up.

    Args:
        memory: The folder or store that was given to `Client.report`.

    Returns:
        The sum, rounded up. Reports made by userldp 0.1.0 are not in it, since their cost was not kept.

    Raises:
        InputError: The memory is damaged.
    """
    exact = _exact_total(_payments(as_memory(memory)))
    return float(exact) if float(exact) >= exact else math.nextafter(float(exact), math.inf)


def pay(memory: Memory, collection: str, epsilon: float, limit: float) -> None:
    """Call before the report is kept. Paying again for a collection, after a crash, adds nothing."""
    payment = f"{collection} {float(epsilon)!r}"
    while (collection, epsilon) not in (payments := _payments(memory)):
        if _exact_total([*payments, (collection, epsilon)]) > limit:
            raise BudgetError(
                f"the plan costs a local epsilon of {epsilon:.6g}, and this device has spent "
                f"{float(_exact_total(payments)):.6g} of its `max_total_epsilon`, {limit:.6g}; do not answer"
            )
        if memory.setdefault(f"spent.{len(payments) + 1}", payment) == payment:
            return


def _payments(memory: Memory) -> list[tuple[str, float]]:
    payments: list[tuple[str, float]] = []
    while (text := memory.get(f"spent.{len(payments) + 1}")) is not None:
        collection, _, amount = text.partition(" ")
        try:
            epsilon = float(amount)
        except ValueError:
            epsilon = math.nan
        if not 0 < epsilon < math.inf:
            raise InputError("the `memory` no longer shows what this device has spent; restore it")
        payments.append((collection, epsilon))
    return payments


def _exact_total(payments: list[tuple[str, float]]) -> Fraction:
    """A collection gets one report, so of several payments for it the largest counts."""
    return sum(map(Fraction, dict(sorted(payments)).values()), Fraction(0))
