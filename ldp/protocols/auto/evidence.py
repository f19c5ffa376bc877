"""Takes a round's tally into the findings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ldp.estimate import project_onto_simplex
from ldp.mechanisms.blend import Part
from ldp.mechanisms.hashed_set import HashedSet
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.round import Tally
from ldp.mechanisms.survey import Survey
from ldp.protocols.auto.findings import Findings
from ldp.protocols.auto.iid import IidModel, contradicts
from ldp.protocols.auto.outlook import Clipper
from ldp.protocols.auto.stages import Stage
from ldp.shrinkage import Posterior


def absorb(stage: Stage, tally: Tally) -> tuple[Findings, tuple[Clipper, Tally] | None]:
    """The findings with this round's records and answers, and its clipping part, which they help to read."""
    findings, clipping = stage.findings, None
    for part, own in stage.split(tally):
        if isinstance(part, OneRecord):
            findings = findings.with_records(own.counts, own.reports)
        elif not isinstance(part, Survey):
            clipping = part, own
        elif part.of_one_record:
            continue  # only `check_iid` reads it
        elif part.frame is None:
            findings = replace(findings, item_shares=findings.item_shares + part.read(own))
        else:
            findings = replace(findings, distances=findings.distances + part.read(own))
    return findings, clipping


def _refutes(part: Part, tally: Tally, models: list[IidModel]) -> bool:
    if isinstance(part, Survey):
        return contradicts(part, part.read(tally), models)
    if not isinstance(part, HashedSet) or part.slots != models[0].records:
        return False
    # Users who repeat themselves hold too few distinct items for the shares to add up to 1.
    raw = part.read(tally)
    noise = part.slots * np.sqrt(part.variance(np.maximum(raw, 0), tally.reports))
    absence = 1 - part.slots * raw
    if np.any(absence < 4 * noise):
        return False
    errors = noise / part.slots * absence ** (1 / part.slots - 1)
    return bool(np.sum(1 - absence ** (1 / part.slots)) < 0.98 - 4 * np.linalg.norm(errors))


def check_iid(stage: Stage, tally: Tally, findings: Findings, posterior: Posterior) -> Findings:
    """Drops the assumption of independent records, with a warning, if this round's answers refute it."""
    records = findings.task.iid_records
    if records is None:
        return findings
    shares, doubt = posterior.mean, posterior.variance
    # The true shares are unknown, so the answers must refute both a flatter and a steeper guess.
    lean = np.sqrt(doubt) * (shares - shares.mean()) / (np.abs(shares - shares.mean()).max() + 1e-300)
    jitter = np.sqrt(doubt) * np.resize([1, -1], len(shares))
    guesses = shares, shares - 3 * lean, shares + 3 * lean + 1.5 * jitter
    models = [IidModel(project_onto_simplex(guess), records) for guess in guesses]
    if not any(_refutes(part, own, models) for part, own in stage.split(tally)):
        return findings
    warning = (
        f"the reports contradict the assumption that every user has {records} independent records from one"
        " distribution, so it was dropped; run the protocol auto without that assumption"
    )
    task = replace(findings.task, iid_records=None)
    # The refinement's bias was reckoned under the assumption.
    return replace(findings, task=task, refinement=None, warnings=(*findings.warnings, warning))
