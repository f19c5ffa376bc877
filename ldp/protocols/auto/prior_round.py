"""With an earlier release as the prior there is no pilot: one round serves all users."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ldp.estimate import Estimate
from ldp.mechanisms.frame import Frame
from ldp.mechanisms.survey import Survey
from ldp.protocols.auto.clipping_model import Clipper, ClippingModel
from ldp.protocols.auto.main_round import Main, loss_survey
from ldp.protocols.auto.mechanism_choice import choose
from ldp.protocols.auto.pilot_results import PilotResults, Task
from ldp.protocols.auto.scout_round import SCOUT_DISTANCES, SCOUT_ITEM_SHARES, scout_shares
from ldp.protocols.auto.stage import Layout, blend_fields
from ldp.protocols.auto.stale_prior import FAR_FACTOR
from ldp.protocols.auto.stored_survey import stored_answers
from ldp.shrinkage import Posterior

# Shares of the users: the unbiased reports to fall back on, the check, and each survey for the next run.
_FALLBACK_SHARE, _CHECK_SHARE, _NEXT_RUN_SHARE = 0.12, 0.07, 0.02
# The multiples of its limit that the check asks about. One that is repeated is asked more often.
_CHECK_FACTORS = 0.7, 1.0, 1.0, FAR_FACTOR, FAR_FACTOR, FAR_FACTOR
# In standard errors. A release's bias is an allowance for the worst, which would blur the centre.
_MOST_BIAS = 3


def round_from_prior(task: Task, prior: Estimate) -> Main:
    error = np.hypot(prior.standard_error, np.minimum(prior.bias, _MOST_BIAS * prior.standard_error))
    posterior = Posterior(prior.raw, error)
    frame = Frame.around(posterior.mean, np.sqrt(posterior.variance))
    distances, item_shares = stored_answers(prior, "distances"), stored_answers(prior, "item_shares")
    results = PilotResults(task, distances=distances, item_shares=item_shares)
    model = ClippingModel.of(results, posterior, frame)
    clipping_share = 1 - _FALLBACK_SHARE - _CHECK_SHARE - _NEXT_RUN_SHARE
    choice = choose(results, model, posterior.plausible, task.users, clipping_share, _FALLBACK_SHARE)
    surveyed = {"projection": len(distances), "set": len(item_shares)}
    if task.mechanism == "auto" and task.iid_records is None:
        known = {kind: own for kind, own in choice.candidates.items() if surveyed[kind]}
        choice = replace(choice, candidates=known)
    pilotless = scout_shares(task) is None
    if pilotless:
        choice = replace(choice, candidates={})

    for_next_run = {
        "projection": Survey(task.categories, task.budget, SCOUT_DISTANCES[1:], frame),
        "set": Survey(task.categories, task.budget, SCOUT_ITEM_SHARES),
    }
    layout: Layout = [(task.one_record, 1.0)]
    if isinstance(mechanism := choice.best, Clipper):
        del for_next_run[mechanism.kind]
        layout = [(mechanism, clipping_share), (loss_survey(mechanism, _CHECK_FACTORS), _CHECK_SHARE)]
        layout.append((task.one_record, _FALLBACK_SHARE))
    if not pilotless:
        layout += [(survey, _NEXT_RUN_SHARE) for survey in for_next_run.values()]
    return Main(
        *blend_fields(layout), results, 1.0, choice.reason("the prior"), choice.predictions, frame, error
    )
