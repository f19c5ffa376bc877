"""The survey answers that a release keeps, so that it can be the prior of a later one."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ldp.errors import InputError
from ldp.estimate import Estimate
from ldp.mechanisms.frame import Frame
from ldp.protocols.auto.pilot_results import PilotResults
from ldp.protocols.auto.user_sizes import SurveyAnswers

_AGEING = 1.3  # what each further run multiplies an old answer's standard error by
_MOST_STORED = 18  # rows of each survey: those of the last few runs
_NOISE_MULTIPLE = 2  # a move of the centre counts only beyond this many times what noise would give


def stored_survey(results: PilotResults, frame: Frame | None, estimate: Estimate) -> dict[str, Any]:
    """The latest answers, as rows of limit, rate, standard error and offset."""
    distances = results.distances
    if frame is not None:
        moved = frame.squared_length(estimate.shares - frame.centre)
        noise = frame.squared_length(estimate.standard_error)
        distances = distances.recentred(max(moved - _NOISE_MULTIPLE * noise, 0))
    survey = {
        name: [
            [float(f"{cell:.4g}") for cell in row] for row in np.transpose(answers.columns)[-_MOST_STORED:]
        ]
        for name, answers in (("distances", distances), ("item_shares", results.item_shares))
        if len(answers)
    }
    return {"survey": survey} if survey else {}


def stored_answers(prior: Estimate, name: str) -> SurveyAnswers:
    try:
        rows = np.array(prior.parameters.get("survey", {}).get(name, []), dtype=np.float64).reshape(-1, 4)
        answers = SurveyAnswers(*rows[-_MOST_STORED:].T)
    except (AttributeError, TypeError, ValueError):
        raise InputError("the survey in the `prior` release is damaged; give another release") from None
    return replace(answers, errors=np.minimum(answers.errors * _AGEING, 1e6))
