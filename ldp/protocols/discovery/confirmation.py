"""Which candidates the last round's fresh users bear out, and their shares."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ldp.arrays import Floats, Integers
from ldp.domain import OTHER
from ldp.estimate import Estimate
from ldp.mechanisms.oracles import Oracle
from ldp.mechanisms.round import Tally
from ldp.string_users import LONGEST_STRING

# At most this part of the released strings is expected to have one holder or none.
FALSE_RELEASES = 1e-3
_NOTHING = "no string was frequent enough to be found; that takes more users or a larger budget"


@dataclass(frozen=True, eq=False)
class Found(Estimate):
    """An estimate that names its own categories: the strings that were found, and then (other)."""

    labels: tuple[str, ...] = (OTHER,)

    @classmethod
    def of(cls, strings: Sequence[str], raw: Floats, error: Floats, least_share: float, **more: Any) -> Found:
        """The largest first. Their errors must not be correlated positively. `more` are parameters."""
        order = sorted(range(len(strings)), key=lambda place: (-raw[place], strings[place]))
        raw, error = np.append(raw[order], 1 - raw.sum()), np.append(error[order], np.linalg.norm(error))
        shares = np.maximum(raw, 0) / np.maximum(raw, 0).sum()
        expected_tv = min(float(error.sum()) / math.sqrt(2 * math.pi), 1.0)
        parameters = {"least_share": float(f"{min(least_share, 1):.2g}"), "longest_string": LONGEST_STRING}
        labels = (*(strings[place] for place in order), OTHER)
        warnings = () if strings else (_NOTHING,)
        return cls(
            shares, raw, error, np.zeros_like(raw), expected_tv, parameters | more, warnings, labels=labels
        )


def confirm(
    candidates: Sequence[str], oracle: Oracle, tally: Tally, least_share: float, length: int
) -> Found:
    """`least_share` is that from which a string of `length` bytes was likely to get this far."""
    raw, error = oracle.decode(tally.counts, tally.reports)
    kept = _borne_out(tally.counts[: len(candidates)], tally.reports, oracle.rates[0])
    strings = [candidates[place] for place in kept.tolist()]
    return Found.of(strings, raw[kept], error[kept], least_share, typical_length=length)


def _borne_out(supports: Integers, reports: int, noise: float) -> Integers:
    """Exact binomial tests, which allow that one supporting report is a lone holder's.

    They are judged together by the rule of Benjamini and Hochberg, so many wrong candidates do not make it
    likelier that one passes.
    """
    from scipy.special import bdtrc  # a device never gets here

    by_luck = bdtrc(np.maximum(supports - 2, -1), reports, noise)
    order = np.argsort(by_luck)
    passes = by_luck[order] * len(order) <= FALSE_RELEASES * np.arange(1, len(order) + 1)
    return order[: np.flatnonzero(passes).max(initial=-1) + 1]
