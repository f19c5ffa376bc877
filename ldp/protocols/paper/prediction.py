"""The variance to expect under the paper's model, by formula, before any user is asked."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ldp.arrays import Floats
from ldp.mechanisms.paper.coins import PatternCoins
from ldp.protocols.paper import tuning
from ldp.protocols.paper.als_round import Als
from ldp.protocols.paper.block_decoding import combine, decode_blocks, output_laws
from ldp.protocols.paper.coin_answers import CoinAnswers
from ldp.protocols.paper.coin_decoding import shared_variances, to_rows, to_symbols


def predicted_variances(first: Als, users: int, shares: Floats) -> Floats:
    """Of each category's raw estimate, for users whose records are independent draws from `shares`."""
    answering = max(users, 1) * (1 - first.witness_share)
    coins, blocks = first.coins, first.blocks
    masses = np.bincount(blocks.block_of, shares).astype(np.float64) if blocks else shares
    variances: Floats = np.zeros(1)
    if isinstance(coins, PatternCoins):
        heads = to_rows(coins, masses)
        # A count is less spread toward 0 and 1, until a single head is all that there is to see.
        narrowing = 1 - (2 * heads - 1) ** 2 * (1 - 1 / coins.records)
        by_row = narrowing * _variance_near_half(coins, first.localizing_share, answering)
        variances = to_symbols(coins, heads, by_row)[1] + shared_variances(coins, masses, answering)
    if blocks:
        inside = decode_blocks(blocks, output_laws(blocks, shares) * answering * blocks.parts / blocks.count)
        variances = combine(blocks, inside, masses, variances)[1]
    witnessed = first.witness.expected_variances(shares, users * first.witness_share)
    return variances * (witnessed / (variances + witnessed))


def _variance_near_half(coins: PatternCoins, localizing_share: float, users: float) -> float:
    """Of one coin, from the Fisher information of each stage's answers."""
    spread = 0.5 / math.sqrt(coins.records)
    angles = np.pi / 4 + min(spread, 0.1) * np.linspace(-1, 1, 9)
    medians = (np.sin(angles) ** 2 * coins.records).astype(int) + 1
    # Information per squared signal has a limit as ε falls, which floats cannot show at a tiny ε.
    visible = coins if coins.signal > 1e-3 else replace(coins, budget=0.01, parts=1)
    answers = CoinAnswers(visible, np.zeros((0, 0, 2), np.int64), tuple(medians.tolist()))
    below, rates, above = (answers.yes_rates(angles + shift * spread) for shift in (-0.01, 0, 0.01))
    information = ((above - below) / 0.02 / visible.signal) ** 2 / (rates * (1 - rates))
    by_pattern, by_threshold = np.split(information, [len(coins.patterns)], axis=1)
    strength = tuning.strength(coins, users)
    localized = localizing_share * strength * np.average(by_pattern, axis=1, weights=coins.weights)
    # A threshold that is d standard deviations off loses about a share 2d²/3 of its information.
    refined = (1 - localizing_share) * strength * by_threshold.diagonal() * localized / (localized + 2 / 3)
    # Rows placed in a far interval add to the error. The cube is fitted to runs on skewed laws.
    shortfall = min(tuning.strength_to_localize(coins.records) / strength, 10)
    return spread**2 * float(np.mean(1 / (localized + refined))) * (1 + shortfall**3)
