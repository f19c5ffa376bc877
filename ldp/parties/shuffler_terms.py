"""What a shuffler checks for itself before it hands a batch to the plan's author."""

from __future__ import annotations

from dataclasses import dataclass

from ldp.accounting import DEFAULT_DELTA, Guarantee
from ldp.accounting.checks import checked_delta, checked_epsilon
from ldp.accounting.rounding import figure
from ldp.errors import BudgetError, InputError
from ldp.parties.collection import DEFAULT_MIN_REPORTS, batch_guarantee
from ldp.parties.plan import Plan


@dataclass(frozen=True)
class ShufflerTerms:
    """The shuffler's own limits. `max_central_epsilon` holds at its own `delta`, whatever the plan's is."""

    min_reports: int = DEFAULT_MIN_REPORTS
    max_central_epsilon: float | None = None
    delta: float = DEFAULT_DELTA

    def __post_init__(self) -> None:
        if self.min_reports < 1:
            raise InputError(f"`min_reports` is {self.min_reports}; give 1 or more")
        if self.max_central_epsilon is not None:
            checked_epsilon(self.max_central_epsilon, "`max_central_epsilon`")
        checked_delta(self.delta)

    def price(self, plan: Plan, reports: int) -> Guarantee:
        """What a batch of so many valid reports discloses, worked out from the plan's round alone.

        Raises BudgetError if that is above these limits or the plan's promise, or if the reports are too few.
        """
        if reports < (least := max(self.min_reports, plan.min_reports)):
            whose = "the plan's central epsilon" if least > self.min_reports else "`min_reports`"
            raise BudgetError(f"there are {reports:,} valid reports, and {whose} needs {least:,}")
        promise, local_epsilon = plan.promise, plan.round.local_epsilon
        if promise.central_epsilon is not None:
            promised = batch_guarantee(plan, reports, local_epsilon, promise.delta, promise.bound)
            _require(promised, promise.central_epsilon, "the plan's promise")
        bound = "blanket" if promise.bound == "blanket" else "clones"
        guarantee = batch_guarantee(plan, reports, local_epsilon, self.delta, bound)
        if self.max_central_epsilon is not None:
            _require(guarantee, self.max_central_epsilon, "the `max_central_epsilon`")
        return guarantee


def _require(guarantee: Guarantee, limit: float, whose: str) -> None:
    if guarantee.central_epsilon > limit:
        raise BudgetError(
            f"{guarantee.users:,} valid reports give a central epsilon of "
            f"{figure(guarantee.central_epsilon)}, above {whose} of {limit:g}"
        )
