"""The last round: runs the chosen mechanism, and joins what all the rounds reported into one estimate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ldp.arrays import Floats
from ldp.estimate import Estimate, project_onto_simplex
from ldp.mechanisms.frame import Frame
from ldp.mechanisms.hashed_set import HashedSet
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import SubsetSelection
from ldp.mechanisms.projection import Projection
from ldp.mechanisms.round import Tally
from ldp.mechanisms.survey import Survey
from ldp.protocols.auto.clipping_bias import (
    cluster_allowance,
    dilution_allowance,
    evident_bias,
    rough_estimate,
    traced_loss,
)
from ldp.protocols.auto.clipping_model import Clipper, ClippingModel
from ldp.protocols.auto.iid_check import check_iid
from ldp.protocols.auto.mechanism_choice import CHECK_SHARE, Choice
from ldp.protocols.auto.own_error import own_error
from ldp.protocols.auto.pilot_results import PartEstimate, PilotResults
from ldp.protocols.auto.stage import SMALL_FRAME, Layout, Stage, blend_fields
from ldp.protocols.auto.stale_prior import drift_allowance, without_stale_answers
from ldp.protocols.auto.stored_survey import stored_survey

# The reports are weighted by the likely bias. An interval allows for this multiple of it.
_BIAS_ALLOWANCE = 1.5
_DISAGREEMENT = (
    "the unbiased reports disagree with the clipped ones, so the estimate leans on the former and its"
    " intervals are wider"
)


@dataclass(frozen=True, eq=False)
class Main(Stage, kind="auto-main"):
    """The chosen mechanism, with a check on what it clips."""

    reason: str = ""
    predictions: Mapping[str, float] = field(default_factory=dict)  # TV, by mechanism
    frame: Frame | None = None  # in which the pilot's distances are measured
    prior_error: Floats | None = None  # if the centre is an earlier release's: its standard error

    def decode(self, tally: Tally) -> Estimate:
        results, clipping = self.results_with(tally)
        if clipping is None:
            unbiased = results.unbiased()
            return self._estimate(results, unbiased, {}, own_error(results, unbiased))
        mechanism, own = clipping
        frame = self.frame or Frame.uniform(self.categories)
        posterior = rough_estimate(mechanism, own, results).posterior()
        results = check_iid(self, tally, results, posterior)
        if self.prior_error is not None:
            results = without_stale_answers(self.findings, results, mechanism, posterior.mean)
        model = ClippingModel.of(results, posterior, frame)
        clipped = model.read(mechanism, own)
        if results.refinement is not None:
            clipped += results.refinement
        unbiased = results.unbiased(clipped.raw)
        if model.iid_records is None:
            clipped = clipped.with_more_bias(traced_loss(clipped, unbiased, model.loss(mechanism)))
        if (evident := evident_bias(clipped, unbiased)).any():
            clipped = clipped.with_more_bias(evident)
            results = replace(results, warnings=(*results.warnings, _DISAGREEMENT))
        most_loss = results.answers(mechanism.kind).most_loss(mechanism.limit)
        details = {
            "clipped_weight": round(model.loss(mechanism), 4),
            "clipped_weight_at_most": round(most_loss, 4),
        }
        estimate = self._estimate(results, clipped + unbiased, details)
        hidden = np.zeros(self.categories)  # what the model of the bias cannot see
        if model.iid_records is None and isinstance(mechanism, HashedSet):
            hidden = cluster_allowance(estimate.shares, model.loss(mechanism))
        elif model.iid_records is None and self.prior_error is None and not results.task.blanks:
            # With a prior the drift allows for this, and with blanks the model's full lopsidedness does.
            hidden = dilution_allowance(estimate.shares, most_loss)
        if self.prior_error is not None:
            hidden = np.hypot(hidden, drift_allowance(frame, self.prior_error, results, mechanism, own))
        allowance = np.hypot(_BIAS_ALLOWANCE * estimate.bias, hidden * clipped.weight_beside(unbiased))
        shares, error = project_onto_simplex(unbiased.raw), np.sqrt(unbiased.variance)
        unclipped = Estimate(shares, unbiased.raw, error, unbiased.bias, np.inf, estimate.parameters)
        return replace(estimate, bias=allowance, unclipped=unclipped)

    def _estimate(
        self,
        results: PilotResults,
        joined: PartEstimate,
        details: dict[str, Any],
        error: Floats | None = None,
    ) -> Estimate:
        parameters: dict[str, Any] = {"chosen": "one-record", "reason": self.reason}
        for part in self.parts:
            if isinstance(part, Projection):
                parameters |= {"chosen": part.kind, "radius": part.radius}
            elif isinstance(part, HashedSet):
                parameters |= {"chosen": part.kind, "slots": part.slots, "buckets": part.buckets}
        parameters |= details | {"predicted_tv": dict(self.predictions)}
        if results.task.iid_records is not None:
            parameters["assumed_iid_records"] = results.task.iid_records
        estimate = Estimate.from_raw(
            joined.raw,
            np.sqrt(joined.variance),
            bias=joined.bias,
            parameters={},
            warnings=results.warnings,
            own_error=error,
        )
        return replace(estimate, parameters=parameters | stored_survey(results, self.frame, estimate))

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        one_record = OneRecord(4, SubsetSelection(4, 1.5, 1))
        return [
            cls._small(one_record),
            cls._small(one_record, Survey(4, 1.5, (0.5,)), HashedSet(4, 1.5, 2, 9, 4)),
            cls._small(Survey(4, 0.7, (0.3,), SMALL_FRAME), Projection(4, 0.7, SMALL_FRAME, 0.3, 12, 5)),
        ]


def plan_main(results: PilotResults, choice: Choice, frame: Frame, source: str = "the pilot") -> Main:
    layout: Layout = [(results.task.one_record, 1.0)]
    if isinstance(best := choice.best, Clipper):
        layout = [(best, 1 - CHECK_SHARE), (loss_survey(best, (1.0,)), CHECK_SHARE)]
    return Main(*blend_fields(layout), results, 1.0, choice.reason(source), choice.predictions, frame)


def loss_survey(mechanism: Clipper, factors: tuple[float, ...]) -> Survey:
    """Asks for the loss at these multiples of the mechanism's limit."""
    frame = mechanism.frame if isinstance(mechanism, Projection) else None
    limits = tuple(mechanism.limit * factor for factor in factors)
    return Survey(mechanism.categories, mechanism.budget, limits, frame)
