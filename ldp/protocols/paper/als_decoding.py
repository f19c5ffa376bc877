"""From the tallies of every stage to an estimate, with warnings where it cannot be trusted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ldp.arrays import Floats, Integers
from ldp.estimate import Estimate, project_onto_simplex
from ldp.mechanisms.paper.blocks import Blocks
from ldp.mechanisms.paper.response import HadamardResponse
from ldp.protocols.paper import model_tests
from ldp.protocols.paper.block_decoding import combine, combine_without_model, decode_blocks, presence
from ldp.protocols.paper.coin_answers import CoinAnswers
from ldp.protocols.paper.coin_decoding import shared_variances, to_symbols
from ldp.protocols.paper.coin_posterior import locate
from ldp.protocols.paper.tuning import users_to_localize

CONTRADICTED = (
    "The reports contradict the model that this protocol assumes, that each user has {records} or more "
    "independent records from one distribution. The estimate may be far off, and its intervals were "
    "widened to cover a check that needs no model. Use the protocol auto without that assumption."
)
TOO_FEW = (
    "Localization cannot be trusted with {users:,} users: it needs about {needed:,.0f} at this epsilon, "
    "domain and number of records. The error may be far above the paper's rate. Use the protocol auto."
)


@dataclass(frozen=True, eq=False)
class Fitted:
    raw: Floats
    variances: Floats
    not_binomial: bool = False
    stages_disagree: bool = False


def fit_coins(answers: CoinAnswers | None, users: int) -> Fitted:
    """The symbols' shares. Without coins there is one symbol."""
    if answers is None:
        return Fitted(np.ones(1), np.zeros(1))
    coins, located = answers.coins, locate(answers)
    raw, variances = to_symbols(coins, *located.without_shrinkage())
    variances += shared_variances(coins, np.clip(raw, 0, 1), users)
    return Fitted(raw, variances, model_tests.counts_are_not_binomial(answers, located.likeliest))


def fit_blocks(blocks: Blocks, counts: Integers, masses: Fitted) -> Fitted:
    inside = decode_blocks(blocks, counts)
    raw, variances = combine(blocks, inside, masses.raw, masses.variances)
    # Presence is curved in the mass, so it is compared with the range that the coins allow.
    reach = 4 * np.sqrt(masses.variances)
    low, high = presence(blocks, masses.raw - reach)[0], presence(blocks, masses.raw + reach)[0]
    gaps = inside.present - np.clip(inside.present, low, high)
    stages_disagree = model_tests.disagree(gaps, inside.present_variance)
    if masses.not_binomial or stages_disagree:
        raw = combine_without_model(blocks, inside, masses.raw)
    return Fitted(raw, variances, masses.not_binomial, stages_disagree)


def checked_estimate(
    fitted: Fitted,
    witness: HadamardResponse,
    counts: Integers,
    parameters: Mapping[str, Any],
    too_few: tuple[str, ...],
) -> Estimate:
    """Hold the estimate against the witnesses', which is unbiased for any users.

    Where they agree, both count by their precision. Where the model fails, its bias has no bound of its
    own, so the witnesses measure it, and the intervals take on their error.
    """
    plain, plain_error = witness.decode(counts)
    projected = project_onto_simplex(fitted.raw)
    # A count that is low by luck must not also look precise, so the model's own count has a say.
    plain_variances = np.maximum(plain_error**2, witness.expected_variances(projected, counts.sum()))
    gaps, total = plain - fitted.raw, plain_variances + fitted.variances
    failed = fitted.not_binomial or fitted.stages_disagree or model_tests.disagree(gaps, total)
    # With too few users, a row in the wrong interval explains a disagreement as well as unlike users do.
    contradicted = fitted.not_binomial or (failed and not too_few)
    parameters = {**parameters, "model_contradicted": contradicted}
    warnings = (CONTRADICTED.format(records=parameters["records_per_user"]),) * contradicted + too_few
    if failed:
        error = np.sqrt(np.maximum(plain_variances, fitted.variances))
        # On average, the distance to an unbiased estimate is no less than the distance to the truth.
        expected_tv = min(1.0, float(np.abs(plain - projected).sum() / 2))
        return Estimate(projected, fitted.raw, error, np.abs(gaps), expected_tv, parameters, warnings)
    weight = fitted.variances / total
    error = np.sqrt(weight * plain_variances)
    return Estimate.from_raw(fitted.raw + weight * gaps, error, parameters=parameters, warnings=warnings)


def localization_warnings(answers: CoinAnswers | None, users: int) -> tuple[str, ...]:
    needed = 0.0 if answers is None else users_to_localize(answers.coins)
    return (TOO_FEW.format(users=users, needed=float(f"{needed:.2g}")),) if users < needed else ()
