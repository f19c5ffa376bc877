"""Tests the assumption that every user holds so many independent records from one distribution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ldp.estimate import project_onto_simplex
from ldp.mechanisms.blend import Part
from ldp.mechanisms.hashed_set import HashedSet
from ldp.mechanisms.round import Tally
from ldp.mechanisms.survey import Survey
from ldp.protocols.auto.clipping_model import SATURATION_ERRORS
from ldp.protocols.auto.iid_model import IidModel
from ldp.protocols.auto.pilot_results import PilotResults
from ldp.protocols.auto.stage import Stage
from ldp.protocols.auto.user_sizes import SurveyAnswers
from ldp.shrinkage import Posterior

_REFUTING_ERRORS = 4  # standard errors by which the answers must miss the model
# The model's rates come from a sample of imagined users, so they may be off by this much, plus this part.
_RATE_SLACK, _RELATIVE_SLACK = 0.02, 0.05
_LEAST_SUM = 0.98  # of the shares that a set implies, before noise is allowed for
# How much flatter or steeper, and how much rougher, the true shares may be than their estimate.
_LEAN_ERRORS, _JITTER_ERRORS = 3, 1.5


def _contradicts(survey: Survey, answers: SurveyAnswers, models: list[IidModel]) -> bool:
    """Whether the answers lie outside all that these models give, by more than luck allows."""
    if len(answers) == 0:
        return False
    expected = np.array([model.rates(survey, answers.limits) for model in models])
    slack = _RATE_SLACK + _RELATIVE_SLACK * expected.max(axis=0)
    above, below = (
        answers.rates - expected.max(axis=0) - slack,
        expected.min(axis=0) - answers.rates - slack,
    )
    scores = np.stack([above, below]) / answers.errors
    return bool(max(scores.max(), scores.sum(axis=1).max() / np.sqrt(len(answers))) > _REFUTING_ERRORS)


def _refutes(part: Part, tally: Tally, models: list[IidModel]) -> bool:
    if isinstance(part, Survey):
        return _contradicts(part, SurveyAnswers.of(part, tally), models)
    if not isinstance(part, HashedSet) or part.slots != models[0].records:
        return False
    # Users who repeat themselves hold too few distinct items for the shares to add up to 1.
    raw = part.read(tally)
    noise = part.slots * np.sqrt(part.variance(np.maximum(raw, 0), tally.reports))
    absence = 1 - part.slots * raw
    if np.any(absence < SATURATION_ERRORS * noise):
        return False
    errors = noise / part.slots * absence ** (1 / part.slots - 1)
    return bool(
        np.sum(1 - absence ** (1 / part.slots)) < _LEAST_SUM - _REFUTING_ERRORS * np.linalg.norm(errors)
    )


def check_iid(stage: Stage, tally: Tally, results: PilotResults, posterior: Posterior) -> PilotResults:
    """Drops the assumption of independent records, with a warning, if this round's answers refute it."""
    records = results.task.iid_records
    if records is None:
        return results
    shares, doubt = posterior.mean, posterior.variance
    # The true shares are unknown, so the answers must refute both a flatter and a steeper guess.
    lean = np.sqrt(doubt) * (shares - shares.mean()) / (np.abs(shares - shares.mean()).max() + 1e-300)
    jitter = np.sqrt(doubt) * np.resize([1, -1], len(shares))
    guesses = shares, shares - _LEAN_ERRORS * lean, shares + _LEAN_ERRORS * lean + _JITTER_ERRORS * jitter
    models = [IidModel(project_onto_simplex(guess), records) for guess in guesses]
    if not any(_refutes(part, own, models) for part, own in stage.split(tally)):
        return results
    warning = (
        f"the reports contradict the assumption that every user has {records} independent records from one"
        " distribution, so it was dropped; run the protocol auto without that assumption"
    )
    task = replace(results.task, iid_records=None)
    # The refinement's bias was reckoned under the assumption.
    return replace(results, task=task, refinement=None, warnings=(*results.warnings, warning))
