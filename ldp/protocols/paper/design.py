"""Which of the paper's protocols runs for given k, m and ε, and the error to expect of it."""

from __future__ import annotations

import math

import numpy as np

from ldp.errors import InputError
from ldp.mechanisms.field_checks import MOST_PARTS, MOST_RECORDS
from ldp.mechanisms.paper import walsh
from ldp.mechanisms.paper.blocks import Blocks
from ldp.mechanisms.paper.response import HadamardResponse
from ldp.protocols.paper import tuning
from ldp.protocols.paper.als_round import REGIMES, Als
from ldp.protocols.paper.prediction import predicted_variances

__all__ = ["REGIMES", "check_regime", "first_round", "paper_regime", "predicted_error"]

# The paper's ε₀, which the blocks' masses get where m is small.
_MASS_EPSILON = 0.5


def paper_regime(categories: int, records_per_user: int, local_epsilon: float) -> str:
    if local_epsilon <= 1:
        return "high-privacy"
    if records_per_user >= categories:
        return "large-m"
    return "small-m" if local_epsilon <= math.log(categories / records_per_user) else "medium-m"


def check_regime(regime: str | None) -> None:
    if regime is not None and regime not in REGIMES:
        raise InputError(f"`regime` is {regime!r}; choose one of {', '.join(REGIMES)}")


def first_round(
    categories: int,
    records_per_user: int,
    users: int,
    local_epsilon: float,
    regime: str | None = None,
    interactive: bool = True,
) -> Als:
    check_regime(regime)
    witness = HadamardResponse.best(categories, local_epsilon)
    records = min(records_per_user, MOST_RECORDS)
    regime = regime or paper_regime(categories, records, local_epsilon)
    blocks, symbols, coin_budget = None, categories, local_epsilon
    if regime in ("small-m", "medium-m"):
        coin_budget, block_parts = _split_budget(categories, records, local_epsilon, regime)
        blocks = Blocks.best(categories, records, local_epsilon - coin_budget, block_parts)
        symbols = blocks.count
    if symbols == 1:
        return Als(categories, witness, 0.0, None, blocks, regime)
    most_parts = 1 if regime == "high-privacy" else min(walsh.order_for(symbols) - 1, MOST_PARTS)
    parts = max(1, min(math.floor(coin_budget), most_parts))
    if interactive and records > 1:
        coins = tuning.localizing_coins(symbols, records, coin_budget, parts)
        share = tuning.localizing_share(coins, users)
    else:
        coins, share = tuning.one_round_coins(symbols, records, coin_budget, parts, users), 1.0
    # One record a user is unbiased for any users, so there is no model to check.
    witness_share = tuning.WITNESS_SHARE if records > 1 else 0.0
    return Als(categories, witness, witness_share, coins, blocks, regime, share)


def _split_budget(categories: int, records: int, epsilon: float, regime: str) -> tuple[float, int]:
    """The budget for the blocks' masses, and the number of blocks that each user looks into."""
    if records == 1:
        return 0.0, 1
    if regime == "small-m" or epsilon / 2 <= math.log(categories / records):
        return min(_MASS_EPSILON, epsilon / 2), 1
    # Section 4.2 divides by ln(k/m), which is 0 at m = k. Its theorem's ln(k/m + 1) counts ⊥ too.
    parts = math.floor(epsilon / (2 * math.log(max(categories / records, 1) + 1)))
    return epsilon / 2, max(1, min(parts, records, categories, MOST_PARTS))


def predicted_error(
    categories: int,
    records_per_user: int,
    users: int,
    local_epsilon: float,
    regime: str | None = None,
    interactive: bool = True,
) -> float:
    """The standard error of one category, under the model and near the uniform distribution."""
    round = first_round(categories, records_per_user, users, local_epsilon, regime, interactive)
    return math.sqrt(predicted_variances(round, users, np.full(categories, 1 / categories)).mean())
