"""The mechanism, and its limit, with the least predicted error."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ldp.arrays import Floats
from ldp.mechanisms.hashed_set import MOST_SLOTS, HashedSet
from ldp.mechanisms.projection import Projection
from ldp.mechanisms.round import Round
from ldp.protocols.auto.findings import Findings
from ldp.protocols.auto.outlook import Clipper, Outlook

CHECK_SHARE = 0.025  # of a main round that clips, who say how much it does
# A bias is known less well than a variance and spoils intervals too, so it counts this many times.
_BIAS_PENALTY = 1.3
_FAR_WEIGHT = 0.45
_DOUBTFUL_LOSS = 0.35
_MARGIN = 0.93  # a mechanism that clips must promise at most this part of one-record's error
_SLOTS = sorted({round(2 ** (step / 2)) for step in range(2, 25)})


@dataclass(frozen=True)
class Candidate:
    round: Round  # the mechanism, or the first round of a paper's protocol
    tv: float


@dataclass(frozen=True)
class Choice:
    one_record_tv: float
    candidates: dict[str, Candidate]  # the best of each kind that may run
    forced: bool

    @property
    def best(self) -> Round | None:
        """None stands for one-record."""
        best = min(self.candidates.values(), key=_tv, default=None)
        return best.round if best and (self.forced or best.tv < _MARGIN * self.one_record_tv) else None

    @property
    def predictions(self) -> dict[str, float]:
        return {"one-record": self.one_record_tv} | {kind: own.tv for kind, own in self.candidates.items()}

    def reason(self, source: str) -> str:
        figures = ", ".join(f"{tv:.2g} for {kind}" for kind, tv in self.predictions.items())
        verdict = (
            "asked for by name; "
            if self.forced
            else ""
            if self.best
            else "nothing clearly beats one-record: "
        )
        return f"{verdict}{source} predicts a TV of {figures}"


def _tv(candidate: Candidate) -> float:
    return candidate.tv


def predicted_tv(shares: Floats, squared_error: Floats) -> float:
    """After shrinkage, a category far below the noise errs by a part of its share, not by the noise."""
    return float(np.sum((2 * np.pi / squared_error + 4 / np.maximum(shares, 1e-12) ** 2) ** -0.5))


def choose(
    findings: Findings,
    outlook: Outlook,
    shares: Floats,
    users: float,
    clipping_share: float = 1 - CHECK_SHARE,
    fallback_share: float = 0.0,
) -> Choice:
    """For plausible `shares`, and the `users` who are left.

    If a mechanism that clips were chosen, the two shares of them would answer it and one-record.
    """
    task, users, outlook = findings.task, max(users, 1), replace(outlook, shares=shares)
    one_record = task.oracle.variance(shares) + 1e-12
    unbiased_precision = (findings.records + users * fallback_share) / one_record

    def priced(mechanism: Clipper) -> Candidate:
        own = outlook.foresee(mechanism, users * clipping_share).summing_to_one()
        precision = 1 / (own.variance + (_BIAS_PENALTY * own.bias) ** 2)
        tv = predicted_tv(shares, 1 / (precision + unbiased_precision))
        if task.iid_records is None:
            # Users far beyond the limit may all hold one item, and then their loss adds to the TV in full.
            tv += _FAR_WEIGHT * outlook.loss(mechanism, 2.0) + _overreach(outlook.loss(mechanism)) * tv
        return Candidate(mechanism, min(tv, 1.0) if task.mechanism == "auto" else tv)

    candidates = {
        kind: min(map(priced, own), key=_tv) for kind, own in _mechanisms(findings, outlook).items()
    }
    one_record_tv = predicted_tv(shares, one_record / (users + findings.records))
    return Choice(one_record_tv, candidates, forced=task.mechanism != "auto")


def _overreach(loss: float) -> float:
    """The model of the bias is trusted only for small losses."""
    return (loss / _DOUBTFUL_LOSS) ** 2


def _mechanisms(findings: Findings, outlook: Outlook) -> dict[str, list[Clipper]]:
    task = findings.task
    kinds: dict[str, list[Clipper]] = {}
    if task.allows("projection"):
        # Below the smallest limit that was asked about, the fitted distances are a guess.
        least = max(
            outlook.distances.quantile(0.4),
            0.0 if task.iid_records else 0.85 * findings.distances.least_limit,
        )
        radii = np.geomspace(least, 1.1 * max(least, outlook.distances.quantile(0.9995)), 24)
        kinds["projection"] = [
            Projection.best(task.budget, outlook.frame, r, task.users) for r in radii.tolist()
        ]
    if task.allows("set"):
        most = min(task.categories, 1.5 / outlook.item_shares.quantile(0.1))
        # One slot is one-record with a worse oracle, so only `set` by name needs it.
        slots = [1] * (task.mechanism == "set") + [count for count in _SLOTS if count <= max(most, 2)]
        if task.iid_records is not None and 1 < task.iid_records <= MOST_SLOTS:
            slots.append(task.iid_records)
        kinds["set"] = [HashedSet.best(task.categories, task.budget, count, task.users) for count in slots]
    return kinds


def with_paper(choice: Choice, findings: Findings, shares: Floats, users: float) -> Choice:
    """Adds the best of the paper's protocols, where its model is assumed."""
    task = findings.task
    if task.iid_records is None or choice.forced:
        return choice
    from ldp.protocols.paper.design import REGIMES, first_round, predicted_error

    sizes = task.categories, task.iid_records, max(int(users), 1), task.budget
    error, regime = min((predicted_error(*sizes, regime), regime) for regime in REGIMES)
    precision = error**-2 + findings.records / (task.oracle.variance(shares) + 1e-12)
    candidate = Candidate(first_round(*sizes, regime), predicted_tv(shares, 1 / precision))
    return replace(choice, candidates=choice.candidates | {"als": candidate})
