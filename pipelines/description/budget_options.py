"""How much privacy may be spent."""

from __future__ import annotations

from dataclasses import dataclass

from ldp.accounting import DEFAULT_DELTA, DEFAULT_MAX_LOCAL_EPSILON, Budget, share_budget
from ldp.accounting.checks import checked_epsilon
from ldp.errors import InputError
from ldp.releases.cautions import cautions
from userldp.pipelines.notices import notify


@dataclass(frozen=True, kw_only=True)
class BudgetOptions:
    local_epsilon: float | None = None
    central_epsilon: float | None = None
    total_local_epsilon: float | None = None
    total_central_epsilon: float | None = None
    delta: float = DEFAULT_DELTA
    max_local_epsilon: float | None = None
    bound: str | None = None
    noise_by: str = "users"

    @property
    def is_total(self) -> bool:
        return self.total_local_epsilon is not None or self.total_central_epsilon is not None

    def resolve(self, windows: int | None = None) -> Budget:
        """What one release may spend: its own budget or, given `windows`, its part of their total."""
        if self.noise_by == "curator" and self.max_local_epsilon is not None:
            raise InputError("`noise_by='curator'` gives no local guarantee; leave out `max_local_epsilon`")
        budget = self._own() if windows is None else self._shared(windows)
        notify(*(f"warning: {text}" for text in cautions(budget.local_epsilon)))
        return budget

    def _own(self) -> Budget:
        cap = self.max_local_epsilon
        budget = Budget(
            local_epsilon=self.local_epsilon,
            central_epsilon=self.central_epsilon,
            delta=self.delta,
            max_local_epsilon=DEFAULT_MAX_LOCAL_EPSILON if cap is None else cap,
            bound=self.bound,
            noise_by=self.noise_by,
        )
        if cap is not None and budget.local_epsilon is not None and budget.local_epsilon > cap:
            raise InputError(f"`local_epsilon` is above `max_local_epsilon`; give at most {cap:g}")
        return budget

    def _shared(self, windows: int) -> Budget:
        local, central, cap = self.total_local_epsilon, self.total_central_epsilon, self.max_local_epsilon
        if not self.is_total:
            raise InputError(
                "a stream needs a total budget; give `total_local_epsilon` or `total_central_epsilon`"
            )
        if self.local_epsilon is not None or self.central_epsilon is not None:
            raise InputError(
                "a total sets each window's budget; leave out `local_epsilon` and `central_epsilon`"
            )
        if central is None and cap is not None:
            raise InputError(
                "`max_local_epsilon` caps a central total; give `total_central_epsilon` or leave it out"
            )
        return share_budget(
            windows,
            local_epsilon=None if local is None else checked_epsilon(local, "`total_local_epsilon`"),
            central_epsilon=None if central is None else checked_epsilon(central, "`total_central_epsilon`"),
            delta=self.delta,
            max_local_epsilon=DEFAULT_MAX_LOCAL_EPSILON if cap is None else cap,
            bound=self.bound,
            noise_by=self.noise_by,
        )
