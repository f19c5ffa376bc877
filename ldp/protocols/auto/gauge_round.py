"""The second round: measures users around the scout's centre, and improves that centre where it pays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ldp.arrays import Floats
from ldp.mechanisms.frame import Frame
from ldp.mechanisms.projection import Projection
from ldp.mechanisms.round import Round, Tally
from ldp.mechanisms.survey import Survey
from ldp.protocols.auto.clipping_model import ClippingModel
from ldp.protocols.auto.iid_check import check_iid
from ldp.protocols.auto.main_round import plan_main
from ldp.protocols.auto.mechanism_choice import Choice, choose
from ldp.protocols.auto.pilot_results import PilotResults, Task
from ldp.protocols.auto.stage import SMALL_FRAME, Layout, Stage, blend_fields
from ldp.protocols.auto.user_sizes import SizeDistribution, SurveyAnswers

GAUGE_SURVEY_SHARE = 0.04  # of the users who are left
# The limits that it asks about run from a little below a low quantile of users' sizes to above a high one.
_LOW_LEVEL, _LOW_FACTOR = 0.25, 0.85
_HIGH_LEVEL, _HIGH_FACTOR = 0.9, 1.1
_IID_HIGH_FACTOR = 3.0  # users who break that assumption lie well beyond those who keep it
_LIMIT_COUNT, _LEAST_SPAN, _MOST_SPAN = 4, 2, 8  # a span is the highest limit over the lowest
_MOST_RADIUS, _MOST_ITEM_SHARE = 0.6, 0.5  # with larger limits, clipping gains nothing on one record

# A refinement is a projection that runs in this round to improve the centre.
_MOST_REFINING_SHARE = 0.25
# It is considered if the projection's predicted TV is within these parts of one-record's and of the best.
_OF_ONE_RECORD, _OF_THE_BEST = 0.8, 1.3
_TYPICAL_LEVEL = 0.6  # the quantile of distances that stands for a typical user
_RADIUS_LEVEL, _RADIUS_FACTOR = 0.85, 1.15  # its radius is generous, since little is known of the users yet
_LEAST_OWN_PART = 10  # at least one over this of a squared distance is the user's own, not the centre's error
_MAIN_RADIUS_SQUARE = 1.3  # the main round's squared radius, over a typical user's squared distance
_WORTHWHILE_VARIANCE = 0.97  # it runs if it leaves at most this part of the main round's variance


@dataclass(frozen=True, eq=False)
class Gauge(Stage, kind="auto-gauge"):
    """Measures distances from the centre, and improves the centre where that pays."""

    frame: Frame | None = None
    users_left: float = 0.0  # after this round

    def decode(self, tally: Tally) -> Round:
        results, clipping = self.results_with(tally)
        frame, posterior = self.frame or Frame.uniform(self.categories), results.unbiased().posterior()
        results = check_iid(self, tally, results, posterior)
        if clipping is not None:
            refinement = ClippingModel.of(results, posterior, frame).read(*clipping)
            posterior = (refinement + results.unbiased(refinement.raw)).posterior()
            refinement = ClippingModel.of(results, posterior, frame).read(*clipping)
            distances = results.distances.recentred(frame.squared_length(posterior.mean - frame.centre))
            results = replace(results, refinement=refinement, distances=distances)
            # The survey's answers hold only for the scales that they were given in.
            renewed = Frame.around(posterior.mean, np.sqrt(posterior.variance))
            frame = Frame(posterior.mean, frame.scales) if results.task.iid_records is None else renewed
        model = ClippingModel.of(results, posterior, frame)
        return plan_main(results, choose(results, model, posterior.plausible, self.users_left), frame)

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        survey = Survey(4, 2.0, (0.001, 0.4), SMALL_FRAME)
        return [cls._small(survey, Projection(4, 2.0, SMALL_FRAME, 1.0, 6, 4))]


def plan_gauge(
    results: PilotResults, model: ClippingModel, contenders: list[str], refinement: Layout, users: float
) -> Gauge:
    """A survey for each mechanism that may still win, beside the refinement if there is one."""
    task = results.task
    # Under the paper's model a survey only checks what is already known, so half as many answer.
    each = GAUGE_SURVEY_SHARE / len(contenders) / (1 if task.iid_records is None else 2)
    high_factor = _HIGH_FACTOR if task.iid_records is None else _IID_HIGH_FACTOR
    layout = list(refinement)
    if "projection" in contenders:
        radii = _limits_to_ask(model.distances, _MOST_RADIUS, high_factor)
        layout.append((Survey(task.categories, task.budget, radii, model.frame), each))
        # The scout's distances were unscaled, so they give way to the gauge's.
        results = replace(results, distances=SurveyAnswers())
    if "set" in contenders:
        item_shares = _limits_to_ask(model.item_shares, _MOST_ITEM_SHARE, high_factor)
        layout.append((Survey(task.categories, task.budget, item_shares), each))
    share = sum(share for _, share in layout)
    return Gauge(*blend_fields(layout), results, share, model.frame, users * (1 - share))


def _limits_to_ask(sizes: SizeDistribution, most: float, high_factor: float) -> tuple[float, ...]:
    high = min(high_factor * sizes.quantile(_HIGH_LEVEL), most)
    low = np.clip(_LOW_FACTOR * sizes.quantile(_LOW_LEVEL), high / _MOST_SPAN, high / _LEAST_SPAN)
    limits = np.geomspace(low, high, _LIMIT_COUNT).tolist()
    # Were the scout too hopeful, only a limit well above the rest would tell the bulk from users far away.
    return (*limits, 2 * high) if 2 * high <= most else tuple(limits)


def plan_refinement(task: Task, model: ClippingModel, choice: Choice, doubt: Floats, users: float) -> Layout:
    """A projection with a generous radius, if the smaller radius that its centre allows repays its users.

    `doubt` is the variance of the centre.
    """
    most_tv = min(_OF_ONE_RECORD * choice.one_record_tv, _OF_THE_BEST * min(choice.predictions.values()))
    if not choice.forced and choice.candidates["projection"].tv > most_tv:
        return []
    frame, typical = model.frame, model.distances.quantile(_TYPICAL_LEVEL)
    radius = _RADIUS_FACTOR * model.distances.quantile(_RADIUS_LEVEL)
    projection = Projection.best(task.budget, frame, radius, task.users)
    own_spread = max(typical**2 - frame.squared_length(np.sqrt(doubt)), typical**2 / _LEAST_OWN_PART)
    efficiency = min(1.0, _MAIN_RADIUS_SQUARE * own_spread / projection.radius**2)

    def main_variance(share: float) -> float:
        variance = projection.variance(model.shares, share * users + 1e-9)
        offset = frame.squared_length(np.sqrt(1 / (1 / (doubt + 1e-300) + 1 / variance)))
        return (own_spread + offset) / (1 - share * (1 - efficiency))

    share = min(np.linspace(0, _MOST_REFINING_SHARE, 11).tolist(), key=main_variance)
    return [(projection, share)] if main_variance(share) < _WORTHWHILE_VARIANCE * main_variance(0) else []
