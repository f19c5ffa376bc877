"""Reach: every figure is the holders of one trait, over the active users or those of a slice."""

from __future__ import annotations

from typing import Any

import numpy as np

from ldp.arrays import Floats, Integers
from ldp.estimate import Estimate
from ldp.questions.ratios import Ratio, Sum
from ldp.questions.tabulation import Tabulation
from ldp.releases.answer import Answer
from ldp.shrinkage import Posterior

# Users beyond a cap hold more than the others. The best guess takes an item to be this much likelier in them.
_LIKELIER_BEYOND_CAP = 3


def reach_answer(estimate: Estimate, tabulation: Tabulation) -> Answer:
    """`estimate` is that of `Distinct`."""
    question = tabulation.question
    slices, items, categories = question.slices, len(question.labels), question.categories
    variance, bias = estimate.standard_error**2, estimate.bias
    # The cap can only lower an estimate, and by no more than the loss, which is itself noisy.
    noise = np.sqrt(variance + variance[-1]) - estimate.standard_error
    loss = max(float(estimate.raw[-1]), 0.0)
    holders = Sum(estimate.raw, variance, bias + bias[-1] + loss + tabulation.deviations * noise, bias)
    nothing = np.zeros(1)
    active = Sum(nothing + 1, nothing, nothing, nothing)
    known: dict[str, Any] = {}
    if question.population is not None:
        absent = slice(categories - 1, categories)  # such a user has one trait, so no cap reaches them
        active = Sum(1 - estimate.raw[absent], variance[absent], bias[absent], bias[absent])
        known["active_users"] = tabulation.active_users(active)

    def among(whole: Sum, traits: Integers) -> Ratio:
        return Ratio(holders[traits], whole, nothing)

    def guess(ratio: Ratio) -> Estimate:
        likely = Posterior(ratio.raw, ratio.standard_error).quantile(0.5)
        return _restored(ratio, likely, loss)

    in_any_slice = np.arange(items) + (categories + slices if slices > 1 else 0)
    overall = tabulation.table(among(active, in_any_slice), guess)
    if question.by:
        members = categories + np.arange(slices)
        tables = [
            tabulation.table(among(holders[[whole]], own), guess, overall)
            for whole, own in zip(members, np.arange(slices * items).reshape(slices, items), strict=True)
        ]
        known["slices"] = tabulation.slices(among(active, members), guess, tables)
    return Answer(
        overall=overall, measure="reach", by=question.columns, population=question.population, **known
    )


def _restored(ratio: Ratio, likely: Floats, loss: float) -> Estimate:
    """Adds what the cap probably took. Within a slice it took from the whole too, so that little is owed."""
    owed = 0.0 if ratio.whole.too_low_by.any() else loss / ratio.whole.value
    shares = np.clip(likely + owed * (1 - (1 - likely) ** _LIKELIER_BEYOND_CAP), 0, 1)
    return Estimate(shares, ratio.raw, ratio.standard_error, ratio.bias, np.inf)
