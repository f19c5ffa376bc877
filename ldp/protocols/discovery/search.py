"""The course of a discovery: who answers which round, with which mechanism, and what that can find."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ldp.mechanisms.field_checks import require, require_count
from ldp.mechanisms.hashed_set import HashedSet
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import best_oracle
from ldp.protocols.discovery.leads import KEYS, MOST_SPELT_AT_ONCE, Lead, boost
from ldp.protocols.discovery.signals import Signal

COUNTING, KEYING, FIRST_SPELLING, LAST_SPELLING, CONFIRMING = range(5)
# The part of all users that answers each. The first spelling clears the way for the second: it takes out
# the commonest strings, and shows what strings look like.
SHARES = (0.02, 0.21, 0.12, 0.42, 0.23)
MOST_CELLS = 32_000  # just below a power of two, which the tally's transforms are as long as
TYPICAL_LENGTH = 20
# The clearness at which about nine in ten strings get through each step.
_CLEAR_KEY, _CLEAR_BYTE, _CLEAR_SHARE = 5.5, 3.4, 4.8
_TYPICAL_LISTED_SHARE = 0.3


@dataclass(frozen=True)
class Search:
    """What the analyst carries from round to round. No report depends on it."""

    users: int
    budget: float
    stage: int = COUNTING
    strings_per_user: float = 1.0  # distinct ones, of the median user
    leads: tuple[Lead, ...] = ()  # not yet spelt
    candidates: tuple[str, ...] = ()
    passed_over: float = 0.0  # the largest share of a key that there was no room to spell

    def __post_init__(self) -> None:
        require_count("as its stage", self.stage, COUNTING, CONFIRMING)
        require(self.users >= 1 and self.budget > 0 and self.strings_per_user >= 1, "an impossible search")

    @property
    def user_share(self) -> float:
        """Of the users who have not yet reported."""
        return SHARES[self.stage] / sum(SHARES[self.stage :])

    def one_record(self, categories: int) -> OneRecord:
        return OneRecord(categories, best_oracle(categories, self.budget))

    def key_mechanism(self) -> HashedSet:
        return HashedSet.best(KEYS + 1, self.budget, max(round(self.strings_per_user / 2), 1), self.users)

    def least_share(self, length: float = TYPICAL_LENGTH) -> float:
        """The share from which a string of this many bytes is nearly always found. Above 1, none is."""
        spelling, confirming = (Signal.of(self.one_record(size)) for size in (MOST_CELLS, MOST_SPELT_AT_ONCE))
        spellers = self.users * SHARES[LAST_SPELLING] / (length + 1)
        boosted = float(boost(np.array(_TYPICAL_LISTED_SHARE), self.strings_per_user))
        return max(
            Signal.of(self.key_mechanism()).least_share(self.users * SHARES[KEYING], _CLEAR_KEY),
            spelling.least_share(spellers, _CLEAR_BYTE) / boosted,
            confirming.least_share(self.users * SHARES[CONFIRMING], _CLEAR_SHARE),
            self.passed_over,
        )
