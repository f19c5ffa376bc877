"""The constants that the paper leaves open, tuned on Zipf laws with exponents 0.7 and 1.5.

Widths are in standard deviations of a user's count. Strength is a row's answers times the squared signal:
the number of noiseless answers that they are worth.
"""

from __future__ import annotations

import math

import numpy as np

from ldp.mechanisms.paper import walsh
from ldp.mechanisms.paper.coins import Coins, PatternCoins

# Users who send one plain record, against which the model is checked. They add 1.5% to the error.
WITNESS_SHARE = 0.03

_TWO_ROUND_WIDTH = 2.5
# The width of the paper's C_I = 0.6. Two intervals make a stripe, close to its C_R = 2.1.
_ONE_ROUND_WIDTH = 1.55
_STRIPES = (2, 3)


def strength(coins: Coins, users: float) -> float:
    return max(users * coins.parts / coins.rows * coins.signal**2, 1e-200)


def strength_to_localize(records: int) -> float:
    """With this much, a row is very seldom placed in a far interval. Two intervals need none."""
    return 0.0 if records == 1 else 13 * math.log2(max(2, math.pi * math.sqrt(records) / _TWO_ROUND_WIDTH))


def users_to_localize(coins: Coins) -> float:
    """Below this, localization gets less than it needs, since refinement must have users too."""
    return 1.5 * strength_to_localize(coins.records) / strength(coins, 1)


def localizing_share(coins: Coins, users: int) -> float:
    """The first round's share of users. The root balances a misplaced threshold against users lost."""
    total = strength(coins, users)
    return min(0.7, max(strength_to_localize(coins.records), 2.7 * math.sqrt(total)) / total)


def localizing_coins(symbols: int, records: int, budget: float, parts: int) -> PatternCoins:
    cuts = _cuts(records, _TWO_ROUND_WIDTH)
    patterns = tuple(range(1, walsh.order_for(len(cuts) + 1)))
    return PatternCoins(symbols, records, budget, parts, cuts, patterns, (1,) * len(patterns))


def one_round_coins(symbols: int, records: int, budget: float, parts: int, users: int) -> PatternCoins:
    """The three groups at once. Even patterns localize among pairs of intervals, and the stripes refine."""
    cuts = _cuts(records, _ONE_ROUND_WIDTH)
    order = walsh.order_for(len(cuts) + 1)
    if order <= 4:
        return localizing_coins(symbols, records, budget, parts)
    coarse = tuple(range(4, order, 2))
    total = strength(localizing_coins(symbols, records, budget, parts), users)
    coarse_share = np.clip(max(1.3 * strength_to_localize(records), 5 * math.sqrt(total)) / total, 0.1, 0.9)
    # Where users are few, a stripe is asked no more often than any other pattern.
    stripe_weight = max(10, round(5 * len(coarse) * (1 - coarse_share) / coarse_share))
    weights = (stripe_weight,) * len(_STRIPES) + (10,) * len(coarse)
    return PatternCoins(symbols, records, budget, parts, cuts, _STRIPES + coarse, weights)


def _cuts(records: int, width: float) -> tuple[int, ...]:
    """Even steps in arcsin √p: the paper's i²/m near each end, with no gap at 1/2, for any m.

    Three intervals are the fewest that can show a spread too wide for a binomial.
    """
    intervals = max(3, round(math.pi * math.sqrt(records) / width))
    edges = records * np.sin(np.arange(1, intervals) * (np.pi / 2) / intervals) ** 2
    return tuple(np.unique(np.ceil(edges - 1e-9)).astype(int).tolist())
