"""Joins what all the rounds reported into one estimate."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ldp.arrays import Floats
from ldp.estimate import Estimate
from ldp.mechanisms.frame import Frame
from ldp.mechanisms.hashed_set import HashedSet
from ldp.mechanisms.projection import Projection
from ldp.mechanisms.round import Tally
from ldp.protocols.auto.evidence import absorb, check_iid
from ldp.protocols.auto.findings import Findings, Reading
from ldp.protocols.auto.outlook import Clipper, Outlook
from ldp.protocols.auto.prior import drift_allowance, stored_survey, without_stale_answers
from ldp.protocols.auto.stages import Main

_CAUTION = 1.5
_DISAGREEMENT = (
    "the unbiased reports disagree with the clipped ones, so the estimate leans on the former and its"
    " intervals are wider"
)


def conclude(main: Main, tally: Tally) -> Estimate:
    findings, clipping = absorb(main, tally)
    if clipping is None:
        return _estimate(main, findings, findings.unbiased(), {})
    mechanism, own = clipping
    frame = main.frame or Frame.uniform(main.categories)
    posterior = _rough(mechanism, own, findings).posterior()
    findings = check_iid(main, tally, findings, posterior)
    if main.prior_error is not None:
        findings = without_stale_answers(main, findings, mechanism, posterior.mean)
    outlook = Outlook.of(findings, posterior, frame)
    clipped = outlook.read(mechanism, own)
    if findings.refinement is not None:
        clipped += findings.refinement
    unbiased = findings.unbiased(clipped.raw)
    if outlook.iid_records is None:
        clipped = replace(
            clipped, bias=np.hypot(clipped.bias, _traced_loss(clipped, unbiased, outlook.loss(mechanism)))
        )
    if (evident := _evident_bias(clipped, unbiased)).any():
        clipped = replace(clipped, bias=np.hypot(clipped.bias, evident))
        findings = replace(findings, warnings=(*findings.warnings, _DISAGREEMENT))
    details = {
        "clipped_weight": round(outlook.loss(mechanism), 4),
        "clipped_weight_at_most": round(findings.answers(mechanism.kind).most_loss(mechanism.limit), 4),
    }
    estimate = _estimate(main, findings, clipped + unbiased, details)
    # The reports were weighted by the likely bias. An interval must allow for more.
    allowance = _CAUTION * estimate.bias
    if main.prior_error is not None:
        drift = drift_allowance(main, findings, mechanism, own) * clipped.weight_beside(unbiased)
        allowance = np.hypot(allowance, drift)
    return replace(estimate, bias=allowance)


def _rough(mechanism: Clipper, tally: Tally, findings: Findings) -> Reading:
    """Shares good enough to reckon the clipping by."""
    raw = mechanism.read(tally)
    variance, bias = mechanism.variance(np.clip(raw, 0, 1), tally.reports), np.zeros_like(raw)
    if isinstance(mechanism, HashedSet):
        presence = np.clip(raw * mechanism.slots, 0, 0.999)
        bias = presence**4 / mechanism.slots / (1 - presence)
        if mechanism.slots == findings.task.iid_records:
            raw = np.where(raw > 0, 1 - (1 - presence) ** (1 / mechanism.slots), raw)
    clipped, unbiased = Reading(raw, variance, bias), findings.unbiased(raw)
    return replace(clipped, bias=np.hypot(bias, _evident_bias(clipped, unbiased))) + unbiased


def _traced_loss(clipped: Reading, unbiased: Reading, loss: float) -> Floats:
    """The lost weight may all belong to one category, as robots' does. The unbiased reports say which.

    The odds start even between that, for any one category, and a loss that is spread out.
    """
    gaps, variances = unbiased.raw - clipped.raw, clipped.squared_error + unbiased.variance
    amounts = loss * np.array([[0.5], [1.0], [2.0]])
    odds = np.exp(np.minimum((gaps - amounts / 2) * amounts / variances, 200)) / amounts.size / len(gaps)
    return (odds * amounts).sum(axis=0) / (1 + odds.sum())


def _evident_bias(clipped: Reading, unbiased: Reading) -> Floats:
    """The gap between the two, in the categories or over the whole, where luck cannot explain it."""
    gaps, variances = np.abs(clipped.raw - unbiased.raw), clipped.squared_error + unbiased.variance
    squares, categories = gaps**2 / variances, len(gaps)
    # Either test fires by luck about once in two thousand runs.
    alone = squares > 2 * np.log(categories) + 12
    others = np.where(alone, 1, squares).mean()
    together = np.cbrt(others) > 1 + 3.3 * np.sqrt(2 / (9 * categories))
    return np.where(alone, gaps, np.sqrt((others - 1) * variances) if together else 0)


def _estimate(main: Main, findings: Findings, reading: Reading, details: dict[str, Any]) -> Estimate:
    parameters: dict[str, Any] = {"chosen": "one-record", "reason": main.reason}
    for part in main.parts:
        if isinstance(part, Projection):
            parameters |= {"chosen": part.kind, "radius": part.radius}
        elif isinstance(part, HashedSet):
            parameters |= {"chosen": part.kind, "slots": part.slots, "buckets": part.buckets}
    parameters |= details | {"predicted_tv": dict(main.predictions)}
    if findings.task.iid_records is not None:
        parameters["assumed_iid_records"] = findings.task.iid_records
    estimate = Estimate.from_raw(
        reading.raw, np.sqrt(reading.variance), bias=reading.bias, parameters={}, warnings=findings.warnings
    )
    return replace(estimate, parameters=parameters | stored_survey(findings, main.frame, estimate))
