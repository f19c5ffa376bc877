"""What a protocol is, and what it is given to choose a first round from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from ldp.accounting import Budget
from ldp.arrays import Floats
from ldp.estimate import Estimate
from ldp.mechanisms.round import Round
from ldp.releases.release import Release


@dataclass(frozen=True)
class Setting:
    """The public facts that a first round is chosen from."""

    categories: int
    users: int
    local_epsilon: float  # what any round may spend; infinite if a curator adds the noise
    # Lets a single round spend more, or trust a shuffler or a curator. None if it runs beside other rounds.
    budget: Budget | None = None

    @property
    def one_histogram(self) -> bool:
        """Whether the release must be a single round from `Method.start`, in wrappers at most."""
        return self.budget is not None and self.budget.one_histogram


@dataclass(frozen=True, eq=False)
class Options:
    """The operator's choices as a protocol reads them. `Method` describes and checks them."""

    protocol: str
    records_per_user: int | None = field(default=None, kw_only=True)
    regime: str | None = field(default=None, kw_only=True)
    assume_iid: bool = field(default=False, kw_only=True)
    weight: str = field(default="users", kw_only=True)
    max_records: int | None = field(default=None, kw_only=True)
    prior: Release | Estimate | None = field(default=None, kw_only=True)

    @property
    def prior_estimate(self) -> Estimate | None:
        return self.prior.estimate if isinstance(self.prior, Release) else self.prior


@dataclass(frozen=True)
class Protocol:
    """A way to choose a first round. Each round's `decode` gives the next."""

    start: Callable[[Options, Setting], Round]
    most_rounds: int
    options: frozenset[str] = frozenset()  # the fields of `Method` that it reads
    required: frozenset[str] = frozenset()  # those that it cannot do without
    check: Callable[[Options], None] | None = None  # refuses options that do not go together
    # Of each category's raw estimate, predicted for users who draw independently from the given shares.
    variance: Callable[[Options, Setting, Floats], Floats] | None = None
