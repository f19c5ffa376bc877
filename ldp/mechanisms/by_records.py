"""`weight='records'`: any round, run so that a user counts by their number of records, up to a cap."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ldp.errors import InputError
from ldp.estimate import Estimate
from ldp.mechanisms.field_checks import require, require_count
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import SubsetSelection
from ldp.mechanisms.wrapper import Wrapper
from ldp.users import Users

MOST_RECORDS = 2**32


@dataclass(frozen=True, eq=False)
class ByRecords(Wrapper, kind="by-records"):
    """Each user fills their records up to the cap with blanks, which `inner` takes for one more category.

    The mean user's shares, without the blanks, are then the shares of all records.
    """

    max_records: int

    def __post_init__(self) -> None:
        require_count("records at most", self.max_records, 1, MOST_RECORDS)
        require(self.inner.categories == self.categories + 1, "no category for blanks")
        require(not isinstance(self.inner, ByRecords), "blanks twice over")

    def _prepared(self, users: Users) -> Users:
        blanks = self.max_records - users.totals
        short = blanks > 0
        ends = users.offsets[1:][short]
        items, counts = (
            np.insert(users.items, ends, self.categories),
            np.insert(users.counts, ends, blanks[short]),
        )
        return Users(users.offsets + np.append(0, np.cumsum(short)), items, counts)

    def _finished(self, filled: Estimate) -> Estimate:
        doubt = float(np.hypot(filled.standard_error[-1], filled.bias[-1]))
        real = float(max(1 - filled.raw[-1], doubt, 1 / self.max_records))
        raw = filled.raw[:-1] / real
        shares = np.clip(raw, 0, 1)
        # Fieller's factor: a ratio's interval opens up as its denominator sinks into the noise.
        divisor = real * np.sqrt(max(1 - (2 * doubt / real) ** 2, 0.01))
        error = np.hypot(filled.standard_error[:-1], shares * filled.standard_error[-1]) / divisor
        bias = np.hypot(filled.bias[:-1], shares * filled.bias[-1]) / divisor
        warnings = filled.warnings
        if real < 4 * doubt:
            warnings += ("most users have far fewer records than the cap, so noise prevails; lower the cap",)
        own = {"max_records": self.max_records, "mean_records": min(real, 1.0) * self.max_records}
        return Estimate.from_raw(
            raw, error, bias=bias, parameters={**filled.parameters, **own}, warnings=warnings
        )

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        return [cls(3, OneRecord(4, SubsetSelection(4, 1.0, 1)), 4)]


def with_blanks(prior: Estimate) -> Estimate:
    """An earlier estimate as its inner rounds saw it."""
    mean_records, cap = prior.parameters.get("mean_records"), prior.parameters["max_records"]
    if not isinstance(mean_records, int | float) or not 0 < mean_records <= cap:
        raise InputError("the `prior` release does not state its mean_records; give another release")
    real = mean_records / cap
    return replace(
        prior,
        shares=np.append(prior.shares * real, 1 - real),
        raw=np.append(prior.raw * real, 1 - real),
        standard_error=np.append(prior.standard_error, prior.standard_error.max()) * real,
        bias=np.append(prior.bias, prior.bias.max()) * real,
    )
