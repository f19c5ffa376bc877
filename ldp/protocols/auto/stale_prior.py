"""Guards against a prior release whose users were unlike today's."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ldp.arrays import Floats
from ldp.mechanisms.frame import Frame
from ldp.mechanisms.hashed_set import HashedSet
from ldp.mechanisms.round import Tally
from ldp.protocols.auto.clipping_model import Clipper
from ldp.protocols.auto.pilot_results import PilotResults
from ldp.protocols.auto.user_sizes import SizeDistribution, SurveyAnswers

FAR_FACTOR = 1.6  # users beyond this multiple of the limit count as far away
_TOLERATED_RATES = 1.3  # today's rates may be this multiple of the prior's without surprise
_STALE_SURPRISE = 4  # in standard errors; beyond it the prior's answers are dropped
_DISTRUST = 2  # below it, each standard error of surprise adds this multiple to their errors
# A share's rise, in standard errors: faint from the first on, and clear where its square is the second
# beyond 2 ln k, which the largest of k squared errors reaches by luck.
_FAINT_RISE, _CLEAR_SQUARES = 0.5, 4
_WORST_ERRORS = 1.5  # standard errors added to the surveyed share of far users, after a clear rise
_STALE = "the prior is stale, so this estimate is less precise; use this release as the next prior"


def without_stale_answers(
    of_prior: PilotResults, results: PilotResults, mechanism: Clipper, shares: Floats
) -> PilotResults:
    """Trusts the prior's answers less the worse today's are, and allows for the move of the shares."""
    old = of_prior.answers(mechanism.kind)
    new = results.answers(mechanism.kind).select(slice(len(old), None))
    if len(old) == 0 or len(new) == 0:
        return results
    expected = SizeDistribution.fit(old).rates(new.limits)
    surprise = (new.rates - _TOLERATED_RATES * expected) @ new.errors**-2 / np.sqrt(np.sum(new.errors**-2))
    if surprise > _STALE_SURPRISE:
        old, results = SurveyAnswers(), replace(results, warnings=(*results.warnings, _STALE))
    old = replace(old, errors=old.errors * (1 + _DISTRUST * max(surprise, 0)))
    if isinstance(mechanism, HashedSet):
        return replace(results, item_shares=old + new)
    moved = mechanism.frame.squared_length(shares - mechanism.frame.centre)
    return replace(results, distances=old.recentred(-moved) + new)


def drift_allowance(
    frame: Frame, prior_error: Floats, results: PilotResults, mechanism: Clipper, tally: Tally
) -> Floats:
    """A share that has risen may owe it to a few users far away, of whom clipping shows only a part.

    The check bounds how many such users there can be, and the other shares would lose as much.
    """
    centre, answers = frame.centre, results.answers(mechanism.kind)
    far = answers.select(answers.limits == mechanism.limit * FAR_FACTOR)
    seen, error = (max(far.rates[-1], 0), far.errors[-1]) if len(far) else (0.0, 1.0)
    rise = mechanism.read(tally) - centre
    scores = rise / np.sqrt(mechanism.variance(centre, tally.reports) + prior_error**2)
    # A clear rise is taken at its worst; a faint one only as far as the check has seen such users.
    clear = scores > np.sqrt(2 * np.log(len(centre)) + _CLEAR_SQUARES)
    surely_seen = np.clip(seen - error / 2, 0, 1)
    most = np.where(clear, min(seen + _WORST_ERRORS * error, 1), (scores > _FAINT_RISE) * surely_seen)
    shown = mechanism.limit * (1 if isinstance(mechanism, HashedSet) else frame.scales)
    hidden = np.clip(rise * np.maximum(1 / shown - 1, 0), 0, most)
    return hidden + min(hidden.sum(), most.max()) * centre
