"""Holds a clipped estimate against the one-record reports, which are noisier but have no bias."""

from __future__ import annotations

import numpy as np

from ldp.arrays import Floats
from ldp.mechanisms.hashed_set import HashedSet
from ldp.mechanisms.round import Tally
from ldp.protocols.auto.clipping_model import Clipper
from ldp.protocols.auto.pilot_results import PartEstimate, PilotResults

_MOST_PRESENCE = 0.999  # keeps the bias finite for an item that everyone seems to hold
_LOSS_MULTIPLES = np.array([[0.5], [1.0], [2.0]])  # the surveyed loss may be off by this much
_MOST_LOG_ODDS = 200  # so that the odds fit a float
# An item that fills about one slot for the users of a cluster loses about this part of what it keeps. Several
# items of that cluster do, so no single one is allowed more than this part of the whole loss.
_CLUSTER_LOSS, _MOST_OF_THE_LOSS = 0.25, 0.25
# A surveyed bound on the loss is some two standard errors of a rate that overstates the loss. This part of it
# is about the loss that goes unseen.
_UNSEEN_LOSS = 0.2
# Either test of a gap fires by luck about once in two thousand runs.
_ALONE_SQUARES = 12  # beyond 2 ln k, which the largest of k squared errors reaches by luck
_TOGETHER_ERRORS = 3.3  # standard deviations of the cube root of their mean (Wilson and Hilferty)


def rough_estimate(mechanism: Clipper, tally: Tally, results: PilotResults) -> PartEstimate:
    """Shares good enough to reckon the clipping by."""
    raw = mechanism.read(tally)
    variance, bias = mechanism.variance(np.clip(raw, 0, 1), tally.reports), np.zeros_like(raw)
    if isinstance(mechanism, HashedSet):
        # Next to no bias for an item that few users keep, and any amount for one that all do.
        presence = np.clip(raw * mechanism.slots, 0, _MOST_PRESENCE)
        bias = presence**4 / mechanism.slots / (1 - presence)
        if mechanism.slots == results.task.iid_records:
            raw = np.where(raw > 0, 1 - (1 - presence) ** (1 / mechanism.slots), raw)
    clipped, unbiased = PartEstimate(raw, variance, bias), results.unbiased(raw)
    return clipped.with_more_bias(evident_bias(clipped, unbiased)) + unbiased


def traced_loss(clipped: PartEstimate, unbiased: PartEstimate, loss: float) -> Floats:
    """The lost weight may all belong to one category, as robots' does. The unbiased reports say which.

    The odds start even between that, for any one category, and a loss that is spread out.
    """
    gaps, variances = unbiased.raw - clipped.raw, clipped.squared_error + unbiased.variance
    amounts = loss * _LOSS_MULTIPLES
    log_odds = np.minimum((gaps - amounts / 2) * amounts / variances, _MOST_LOG_ODDS)
    odds = np.exp(log_odds) / amounts.size / len(gaps)
    return (odds * amounts).sum(axis=0) / (1 + odds.sum())


def cluster_allowance(shares: Floats, loss: float) -> Floats:
    """A set's loss is given back as if users were alike. But any item may be the favourite of one cluster."""
    return np.minimum(_CLUSTER_LOSS * shares, _MOST_OF_THE_LOSS * loss)


def dilution_allowance(shares: Floats, most_loss: float) -> Floats:
    """A distant group that the surveys all but missed is clipped away, and every other share rises for it."""
    return _UNSEEN_LOSS * most_loss * shares


def evident_bias(clipped: PartEstimate, unbiased: PartEstimate) -> Floats:
    """The gap between the two, in the categories or over the whole, where luck cannot explain it."""
    gaps, variances = np.abs(clipped.raw - unbiased.raw), clipped.squared_error + unbiased.variance
    squares, categories = gaps**2 / variances, len(gaps)
    alone = squares > 2 * np.log(categories) + _ALONE_SQUARES
    others = np.where(alone, 1, squares).mean()
    together = np.cbrt(others) > 1 + _TOGETHER_ERRORS * np.sqrt(2 / (9 * categories))
    return np.where(alone, gaps, np.sqrt((others - 1) * variances) if together else 0)
