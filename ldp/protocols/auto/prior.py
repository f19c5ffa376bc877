"""One round from an earlier release: what a release keeps for it, and the guards against its being stale."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ldp.arrays import Floats
from ldp.errors import InputError
from ldp.estimate import Estimate
from ldp.mechanisms.frame import Frame
from ldp.mechanisms.hashed_set import HashedSet
from ldp.mechanisms.round import Tally
from ldp.mechanisms.survey import Survey
from ldp.protocols.auto.choice import choose
from ldp.protocols.auto.findings import Findings, Task
from ldp.protocols.auto.outlook import Clipper, Outlook
from ldp.protocols.auto.planner import (
    SCOUT_DISTANCES,
    SCOUT_ITEM_SHARES,
    Layout,
    check_of,
    fields_of,
    scout_shares,
)
from ldp.protocols.auto.spread import Answers, Spread
from ldp.protocols.auto.stages import Main
from ldp.shrinkage import Posterior

# Shares of the users: the unbiased reports to fall back on, the check, and each survey for the next run.
_FALLBACK_SHARE, _CHECK_SHARE, _LOOKOUT_SHARE = 0.12, 0.07, 0.02
_CHECK_FACTORS = 0.7, 1.0, 1.0, 1.6, 1.6, 1.6
_AGEING = 1.3  # what each further run multiplies an old answer's standard error by
_MOST_STORED = 18
_STALE = "the prior is stale, so this estimate is less precise; use this release as the next prior"


def stored_survey(findings: Findings, frame: Frame | None, estimate: Estimate) -> dict[str, Any]:
    """The latest answers, as rows of limit, rate, standard error and offset."""
    distances = findings.distances
    if frame is not None:
        moved = frame.squared_length(estimate.shares - frame.centre)
        distances = distances.recentred(max(moved - 2 * frame.squared_length(estimate.standard_error), 0))
    survey = {
        name: [
            [float(f"{cell:.4g}") for cell in row] for row in np.transpose(answers.columns)[-_MOST_STORED:]
        ]
        for name, answers in (("distances", distances), ("item_shares", findings.item_shares))
        if len(answers)
    }
    return {"survey": survey} if survey else {}


def _stored_answers(prior: Estimate, name: str) -> Answers:
    try:
        rows = np.array(prior.parameters.get("survey", {}).get(name, []), dtype=np.float64).reshape(-1, 4)
        answers = Answers(*rows[-_MOST_STORED:].T)
    except (AttributeError, TypeError, ValueError):
        raise InputError("the survey in the `prior` release is damaged; give another release") from None
    return replace(answers, errors=np.minimum(answers.errors * _AGEING, 1e6))


def round_from_prior(task: Task, prior: Estimate) -> Main:
    error = np.hypot(prior.standard_error, np.minimum(prior.bias, 3 * prior.standard_error))
    posterior = Posterior(prior.raw, error)
    frame = Frame.around(posterior.mean, np.sqrt(posterior.variance))
    distances, item_shares = _stored_answers(prior, "distances"), _stored_answers(prior, "item_shares")
    findings = Findings(task, distances=distances, item_shares=item_shares)
    outlook = Outlook.of(findings, posterior, frame)
    clipping_share = 1 - _FALLBACK_SHARE - _CHECK_SHARE - _LOOKOUT_SHARE
    choice = choose(findings, outlook, posterior.plausible, task.users, clipping_share, _FALLBACK_SHARE)
    surveyed = {"projection": len(distances), "set": len(item_shares)}
    if task.mechanism == "auto" and task.iid_records is None:
        known = {kind: own for kind, own in choice.candidates.items() if surveyed[kind]}
        choice = replace(choice, candidates=known)
    pilotless = scout_shares(task) is None
    if pilotless:
        choice = replace(choice, candidates={})

    lookouts = {
        "projection": Survey(task.categories, task.budget, SCOUT_DISTANCES[1:], frame),
        "set": Survey(task.categories, task.budget, SCOUT_ITEM_SHARES),
    }
    layout: Layout = [(task.one_record, 1.0)]
    if isinstance(mechanism := choice.best, Clipper):
        del lookouts[mechanism.kind]
        layout = [(mechanism, clipping_share), (check_of(mechanism, _CHECK_FACTORS), _CHECK_SHARE)]
        layout.append((task.one_record, _FALLBACK_SHARE))
    if not pilotless:
        layout += [(survey, _LOOKOUT_SHARE) for survey in lookouts.values()]
    return Main(
        *fields_of(layout), findings, 1.0, choice.reason("the prior"), choice.predictions, frame, error
    )


def without_stale_answers(main: Main, findings: Findings, mechanism: Clipper, shares: Floats) -> Findings:
    """Trusts the prior's answers less the worse today's are, and allows for the move of the shares."""
    old = main.findings.answers(mechanism.kind)
    new = findings.answers(mechanism.kind).select(slice(len(old), None))
    if len(old) == 0 or len(new) == 0:
        return findings
    expected = Spread.fit(old).rates(new.limits)
    surprise = (new.rates - 1.3 * expected) @ new.errors**-2 / np.sqrt(np.sum(new.errors**-2))
    if surprise > 4:
        old, findings = Answers(), replace(findings, warnings=(*findings.warnings, _STALE))
    old = replace(old, errors=old.errors * (1 + 2 * max(surprise, 0)))
    if isinstance(mechanism, HashedSet):
        return replace(findings, item_shares=old + new)
    moved = mechanism.frame.squared_length(shares - mechanism.frame.centre)
    return replace(findings, distances=old.recentred(-moved) + new)


def drift_allowance(main: Main, findings: Findings, mechanism: Clipper, tally: Tally) -> Floats:
    """A share that has risen may owe it to a few users far away, of whom clipping shows only a part.

    The check bounds how many such users there can be, and the other shares would lose as much.
    """
    assert main.frame is not None
    assert main.prior_error is not None
    centre, answers = main.frame.centre, findings.answers(mechanism.kind)
    far = answers.select(answers.limits == mechanism.limit * _CHECK_FACTORS[-1])
    seen, error = (max(far.rates[-1], 0), far.errors[-1]) if len(far) else (0.0, 1.0)
    rise = mechanism.read(tally) - centre
    scores = rise / np.sqrt(mechanism.variance(centre, tally.reports) + main.prior_error**2)
    # A clear rise is taken at its worst; a faint one only as far as the check has seen such users.
    clear = scores > np.sqrt(2 * np.log(len(centre)) + 4)
    most = np.where(clear, min(seen + 1.5 * error, 1), (scores > 0.5) * np.clip(seen - error / 2, 0, 1))
    shown = mechanism.limit * (1 if isinstance(mechanism, HashedSet) else main.frame.scales)
    hidden = np.clip(rise * np.maximum(1 / shown - 1, 0), 0, most)
    return hidden + min(hidden.sum(), most.max()) * centre
