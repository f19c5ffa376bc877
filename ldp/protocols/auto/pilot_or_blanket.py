"""Under a central target: one round at the blanket bound's ε, or a pilot at the lower ε of clones.

Only public figures decide. A pilot gains nothing on users with few records and can halve the error of users
who are alike, so it is given up only for a clear gain.
"""

from __future__ import annotations

import math

import numpy as np

from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.round import Round
from ldp.protocols.auto.handover import Handover
from ldp.protocols.auto.main_round import Main
from ldp.protocols.auto.mechanism_choice import predicted_tv
from ldp.protocols.auto.pilot_results import PilotResults, Task
from ldp.protocols.auto.scout_round import scout_shares

# The part of one-record's noise that a pilot is expected to leave, when nothing is known of the users.
_USUAL_PILOT_NOISE = 0.8
# On users who are alike and hold m records each, it leaves about this much over √m.
_ALIKE_PILOT_NOISE = 3.0


def pilot_or_blanket(task: Task, piloted: Round, single: OneRecord, records_per_user: int | None) -> Round:
    """`piloted` is what would run under clones, and `single` what the blanket bound allows."""
    shares = 1 / np.arange(1, task.categories + 1)  # as in most logs, a few items are common and many rare
    shares /= shares.sum()
    left = _noise_left(task, piloted, records_per_user)
    pilot_tv = predicted_tv(shares, left**2 * task.oracle.variance(shares) / task.users + 1e-300)
    single_tv = predicted_tv(shares, single.oracle.variance(shares) / task.users + 1e-300)
    if pilot_tv < single_tv:
        return piloted
    reason = (
        f"the blanket bound lets a single round spend a local ε of {single.oracle.budget:.3g} in place of "
        f"{task.budget:.3g}; public figures predict a TV of {single_tv:.2g}, against {pilot_tv:.2g}"
    )
    predictions = {"one-record": single_tv, "pilot": pilot_tv}
    return Handover(task.categories, single, PilotResults(task), reason, predictions)


def _noise_left(task: Task, piloted: Round, records_per_user: int | None) -> float:
    if scout_shares(task) is None:
        return 1.0
    hopes = [_USUAL_PILOT_NOISE, _ALIKE_PILOT_NOISE / math.sqrt(records_per_user or 1)]
    if isinstance(piloted, Main) and piloted.predictions:  # from a prior
        hopes.append(min(piloted.predictions.values()) / piloted.predictions["one-record"])
    return min(hopes)
