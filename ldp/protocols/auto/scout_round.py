"""The first round: single records give a centre, and surveys a rough idea of how far users lie from it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ldp.mechanisms.frame import Frame
from ldp.mechanisms.hashed_set import MOST_SLOTS, HashedSet
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import SubsetSelection
from ldp.mechanisms.round import Round, Tally
from ldp.mechanisms.survey import Survey
from ldp.protocols.auto.clipping_model import Clipper, ClippingModel
from ldp.protocols.auto.gauge_round import GAUGE_SURVEY_SHARE, plan_gauge, plan_refinement
from ldp.protocols.auto.handover import Handover
from ldp.protocols.auto.iid_check import check_iid
from ldp.protocols.auto.main_round import Main, plan_main
from ldp.protocols.auto.mechanism_choice import CHECK_SHARE, choose, with_paper
from ldp.protocols.auto.pilot_results import PilotResults, Task
from ldp.protocols.auto.stage import Layout, Stage, blend_fields
from ldp.shrinkage import Posterior

# The limits that the scout asks about: they span the radii, and the shares of one item, that can pay.
SCOUT_DISTANCES = (0.03, 0.06, 0.12, 0.24, 0.48)
_MOST_USEFUL_SHARE = 0.35
# The last tells users who hold a single item from those who only favour one, which `own_error` needs.
SCOUT_ITEM_SHARES = (0.01, 0.04, 0.12, _MOST_USEFUL_SHARE, 0.6)
# Shares of all users. A survey's reports add nothing to the estimate, so they are all that a pilot can waste.
_SURVEY_SHARE = 0.02
_RECORD_SHARES = 0.03, 0.12  # the least and the most who send a single record
# How the surveyed users are divided among the questions. The last is added only to check an assumption.
_DISTANCE_PART, _ITEM_SHARE_PART, _RECORD_COUNT_PART = 0.6, 0.4, 0.3
_NOMINAL_DISTANCE = 0.3  # the centre should be good beside the distance of users who are fairly alike
# Precision is one over the variance of a surveyed rate.
_LEAST_SURVEY_PRECISION = 200  # with less, no survey could tell a good radius from a bad one
_ENOUGH_SURVEY_PRECISION = 8000  # about one percentage point, which is plenty for a first look
_FULL_YES_LIMIT = 0.6  # at this part of a user's size, their answer is a certain yes
_SURE_GAIN_ERRORS = 3  # standard errors taken off what the centre seems to gain on the uniform shares
_CONTENDER_RATIO = 1.2  # a mechanism is measured further if it is predicted within this of the best
_REMOVABLE_CENTRE_ERROR = 0.7  # the part of the centre's squared error that a gauge might remove


@dataclass(frozen=True, eq=False)
class Scout(Stage, kind="auto-scout"):
    """Finds a centre from single records, and a rough idea of how large users are."""

    def decode(self, tally: Tally) -> Round:
        results, _ = self.results_with(tally)
        posterior = results.unbiased().posterior()
        results = check_iid(self, tally, results, posterior)
        # Distances were asked from the uniform shares. Credit the centre only with what it surely gains.
        move = posterior.mean - 1 / self.categories
        gain = max(float(move @ move - _SURE_GAIN_ERRORS * np.sqrt(move**2 @ posterior.variance)), 0.0)
        results = replace(results, distances=results.distances.recentred(gain))
        return _next_round(results, posterior, results.task.users * (1 - self.share))

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        surveys = Survey(4, 1.0, (0.01, 0.5), Frame.uniform(4)), Survey(4, 1.0, (0.5, 0.25, 0.25))
        counting = Survey(4, 1.0, (0.3, 0.5), of_one_record=True)
        return [cls._small(OneRecord(4, SubsetSelection(4, 1.0, 2)), *surveys), cls._small(counting)]


def scout_shares(task: Task) -> tuple[float, float] | None:
    """The shares of users who give the scout a record and an answer, or None if a pilot cannot pay."""
    precision = task.users * (4 * math.tanh(task.budget / 2) ** 2)  # were everyone surveyed, at its worst
    surveyed = precision * (_SURVEY_SHARE + GAUGE_SURVEY_SHARE)
    if surveyed < _LEAST_SURVEY_PRECISION and task.mechanism == "auto" and task.iid_records is None:
        return None
    noise = task.categories * task.oracle.variance(np.array([1 / task.categories]))[0] / max(task.users, 1)
    records = float(np.clip(math.sqrt(noise) / _NOMINAL_DISTANCE, *_RECORD_SHARES))
    return records, min(_SURVEY_SHARE, _ENOUGH_SURVEY_PRECISION / max(precision, 1))


def first_round(task: Task) -> Round:
    """The scout, or the main round at once where a pilot has nothing to find or too few users."""
    if task.mechanism == "set" and task.iid_records is not None:
        return _set_for_known_records(task, task.iid_records)
    shares = scout_shares(task)
    if shares is None:
        reason = "too few users for a pilot at this budget"
        return Main(*blend_fields([(task.one_record, 1.0)]), PilotResults(task), reason=reason)
    records, answers = shares
    distances = Survey(task.categories, task.budget, SCOUT_DISTANCES, Frame.uniform(task.categories))
    layout: Layout = [
        (task.one_record, records),
        (distances, _DISTANCE_PART * answers),
        (Survey(task.categories, task.budget, SCOUT_ITEM_SHARES), _ITEM_SHARE_PART * answers),
    ]
    if task.iid_records is not None:
        layout.append((_record_count_survey(task, task.iid_records), _RECORD_COUNT_PART * answers))
    return Scout(*blend_fields(layout), PilotResults(task), sum(share for _, share in layout))


def _record_count_survey(task: Task, records: int) -> Survey:
    """A user with just this many records says yes to the first limit and no to the second."""
    limit = max(1 / records, 1e-8)
    return Survey(task.categories, task.budget, (_FULL_YES_LIMIT * limit, limit), of_one_record=True)


def _set_for_known_records(task: Task, records: int) -> Main:
    mechanism = HashedSet.best(task.categories, task.budget, min(records, MOST_SLOTS), task.users)
    # The mechanism's own limit, the largest worth asking about, and about their geometric mean.
    limits = mechanism.limit, math.sqrt(mechanism.limit / 3), _MOST_USEFUL_SHARE
    # The check is divided as the scout's two surveys are.
    layout: Layout = [
        (mechanism, 1 - 2 * CHECK_SHARE),
        (task.one_record, CHECK_SHARE),
        (Survey(task.categories, task.budget, limits), _DISTANCE_PART * CHECK_SHARE),
        (_record_count_survey(task, records), _ITEM_SHARE_PART * CHECK_SHARE),
    ]
    reason = "asked for by name, with a slot for each record"
    return Main(*blend_fields(layout), PilotResults(task), reason=reason)


def _next_round(results: PilotResults, posterior: Posterior, users: float) -> Round:
    """A gauge if a mechanism that clips may still win, and otherwise the last round."""
    shares, frame = posterior.plausible, Frame.around(posterior.mean, np.sqrt(posterior.variance))
    hoped = choose(results, _optimistic(results, posterior, frame), shares, users)
    paper = with_paper(hoped, results, shares, users)
    if (first := paper.best) is not None and not isinstance(first, Clipper):
        return Handover(first.categories, first, results, paper.reason("the pilot"), paper.predictions)
    most_tv = _CONTENDER_RATIO * min(own.tv for own in hoped.candidates.values())
    most_tv = math.inf if hoped.forced else min(most_tv, hoped.one_record_tv)
    contenders = [kind for kind, own in hoped.candidates.items() if own.tv < most_tv]
    if not contenders:
        return plan_main(results, paper, frame, source="at best, the pilot")
    model = ClippingModel.of(results, posterior, frame)
    refinement: Layout = []
    if "projection" in contenders:
        choice = choose(results, model, shares, users)
        refinement = plan_refinement(results.task, model, choice, posterior.variance, users)
    return plan_gauge(results, model, contenders, refinement, users)


def _optimistic(results: PilotResults, posterior: Posterior, frame: Frame) -> ClippingModel:
    """The scout is rough, so only what fails even on a kind reading of it is dropped."""
    kind = replace(
        results, distances=results.distances.optimistic(), item_shares=results.item_shares.optimistic()
    )
    model = ClippingModel.of(kind, posterior, frame)
    if model.iid_records is None:
        return model
    offset = _REMOVABLE_CENTRE_ERROR * frame.squared_length(np.sqrt(posterior.variance))
    sizes = np.sqrt(np.maximum(model.distances.sizes**2 - offset, 1e-12))
    return replace(model, distances=replace(model.distances, sizes=sizes))
