"""The mechanism, and its limit, with the least predicted error."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ldp.arrays import Floats
from ldp.category_groups import CategoryGroups
from ldp.mechanisms.hashed_set import MOST_SLOTS, HashedSet
from ldp.mechanisms.projection import Projection
from ldp.mechanisms.round import Round
from ldp.protocols.auto.clipping_model import ClippingModel
from ldp.protocols.auto.pilot_results import PartEstimate, PilotResults, Task
from ldp.protocols.paper.design import REGIMES, first_round, predicted_error

CHECK_SHARE = 0.025  # of a main round that clips, who say how much it does
# A bias is known less well than a variance and spoils intervals too, so it counts this many times.
_BIAS_PENALTY = 1.3
# Users beyond this multiple of the limit may all hold one item. This part of their loss is added to the TV.
_FAR_FACTOR, _FAR_WEIGHT = 2.0, 0.45
_DOUBTFUL_LOSS = 0.35  # the model of the bias holds for small losses; at this one the predicted TV is doubled
_MARGIN = 0.93  # a mechanism that clips must promise at most this part of one-record's error
# The radii to try run from a quantile of the distances at which most users are clipped to past nearly all.
_RADIUS_COUNT, _LEAST_RADIUS_LEVEL, _MOST_RADIUS_LEVEL, _MOST_RADIUS_FACTOR = 24, 0.4, 0.9995, 1.1
_BELOW_SURVEYED = (
    0.85  # further below the smallest limit that was asked about, the fitted distances are a guess
)
# The slots to try grow by √2, up to this multiple of what the items at this quantile of shares would fill.
_MOST_SLOTS_FACTOR, _SMALL_ITEM_LEVEL = 1.5, 0.1
_SLOTS = sorted({round(2 ** (step / 2)) for step in range(2, 25)})
# Categories are priced together if the logarithms of their shares, and of their scales, agree this well.
_SHARE_STEP, _SCALE_STEP = 0.3, 0.15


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
    return float(_predicted_errors(shares, squared_error).sum())


def _predicted_errors(shares: Floats, squared_error: Floats) -> Floats:
    """After shrinkage, a category far below the noise errs by a part of its share, not by the noise."""
    return 1 / np.sqrt(2 * np.pi / squared_error + 4 / np.maximum(shares, 1e-12) ** 2)


def choose(
    results: PilotResults,
    model: ClippingModel,
    shares: Floats,
    users: float,
    clipping_share: float = 1 - CHECK_SHARE,
    fallback_share: float = 0.0,
) -> Choice:
    """For plausible `shares`, and the `users` who are left.

    If a mechanism that clips were chosen, the two shares of them would answer it and one-record.
    """
    task, users, model = results.task, max(users, 1), replace(model, shares=shares)
    groups = CategoryGroups.by(np.log(shares + 1e-12) / _SHARE_STEP, np.log(model.frame.scales) / _SCALE_STEP)
    shares = groups.mean(shares)
    one_record = task.oracle.variance(shares) + 1e-12
    unbiased_precision = (results.records + users * fallback_share) / one_record

    def best_of(kind: str, limits: Floats, predicted: PartEstimate) -> tuple[int, float]:
        own = predicted.summing_to_one(groups)
        precision = 1 / (own.variance + (_BIAS_PENALTY * own.bias) ** 2)
        tvs = _predicted_errors(shares, 1 / (precision + unbiased_precision)) @ groups.sizes
        if task.iid_records is None:
            doubt = (model.losses(kind, limits) / _DOUBTFUL_LOSS) ** 2
            tvs += _FAR_WEIGHT * model.losses(kind, _FAR_FACTOR * limits) + doubt * tvs
        tvs = np.minimum(tvs, 1.0) if task.mechanism == "auto" else tvs
        return int(tvs.argmin()), float(tvs.min())

    candidates, reports = {}, users * clipping_share
    if task.allows("projection"):
        radii = _radii_to_try(results, model)
        example = Projection.best(task.budget, model.frame, float(radii[0]), task.users)
        best, tv = best_of("projection", radii, model.predict_projections(example, radii, reports, groups))
        candidates["projection"] = Candidate(replace(example, radius=float(radii[best])), tv)
    if task.allows("set"):
        sets = _sets_to_try(task, model)
        limits = np.array([own.limit for own in sets])
        best, tv = best_of("set", limits, model.predict_sets(sets, reports, groups))
        candidates["set"] = Candidate(sets[best], tv)
    one_record_tv = float(_predicted_errors(shares, one_record / (users + results.records)) @ groups.sizes)
    return Choice(one_record_tv, candidates, forced=task.mechanism != "auto")


def _radii_to_try(results: PilotResults, model: ClippingModel) -> Floats:
    least = max(
        model.distances.quantile(_LEAST_RADIUS_LEVEL),
        0.0 if results.task.iid_records else _BELOW_SURVEYED * results.distances.least_limit,
    )
    largest = _MOST_RADIUS_FACTOR * max(least, model.distances.quantile(_MOST_RADIUS_LEVEL))
    return least * (largest / least) ** (np.arange(_RADIUS_COUNT) / (_RADIUS_COUNT - 1))


def _sets_to_try(task: Task, model: ClippingModel) -> list[HashedSet]:
    most = min(task.categories, _MOST_SLOTS_FACTOR / model.item_shares.quantile(_SMALL_ITEM_LEVEL))
    # One slot is one-record with a worse oracle, so only `set` by name needs it.
    slots = [1] * (task.mechanism == "set") + [count for count in _SLOTS if count <= max(most, 2)]
    if task.iid_records is not None and 1 < task.iid_records <= MOST_SLOTS:
        slots.append(task.iid_records)
    return [HashedSet.best(task.categories, task.budget, count, task.users) for count in slots]


def with_paper(choice: Choice, results: PilotResults, shares: Floats, users: float) -> Choice:
    """Adds the best of the paper's protocols, where its model is assumed."""
    task = results.task
    if task.iid_records is None or choice.forced:
        return choice
    sizes = task.categories, task.iid_records, max(int(users), 1), task.budget
    error, regime = min((predicted_error(*sizes, regime), regime) for regime in REGIMES)
    precision = error**-2 + results.records / (task.oracle.variance(shares) + 1e-12)
    candidate = Candidate(first_round(*sizes, regime), predicted_tv(shares, 1 / precision))
    return replace(choice, candidates=choice.candidates | {"als": candidate})
