"""The central ε′ of many pairs together."""

from __future__ import annotations

from collections import Counter
from itertools import accumulate

from ldp.accounting.convolution import composed_epsilon
from ldp.accounting.pairs import Pair
from ldp.accounting.rounding import add_up, divide_down

# With more kinds of release than this, near-equal ones are priced as the worst among them.
_MOST_EXACT_KINDS = 64
_NEAR_EQUAL = 0.005


def central_total(pairs: Counter[Pair], delta: float) -> float:
    """Infinite if no ε′ holds, which takes a pair that can fail outright."""
    hopeless = Counter({pair: count for pair, count in pairs.items() if pair.is_hopeless})
    if hopeless:
        return add_up([(_largest_loss(hopeless), 1), (central_total(pairs - hopeless, delta), 1)])
    if add_up((pair.failure, count) for pair, count in pairs.items()) > delta:
        return add_up((pair.pure_epsilon, count) for pair, count in pairs.items())
    if pairs.total() <= 1:
        return max((pair.epsilon_at(delta) for pair in pairs), default=0.0)

    priced = _merged(pairs) if len(pairs) > _MOST_EXACT_KINDS else pairs
    return _or_plain_sum(composed_epsilon(tuple(priced.items()), delta, _largest_loss(pairs)), pairs, delta)


def _largest_loss(pairs: Counter[Pair]) -> float:
    return add_up((pair.epsilon, count) for pair, count in pairs.items())


def _or_plain_sum(composed: float, pairs: Counter[Pair], delta: float) -> float:
    """Adding each release's ε′ at an equal share of δ can win for a few releases at a tiny δ."""
    # Each ε′ at the whole δ is smaller still and is cached, so this nearly always settles it at once.
    too_low = accumulate(count * pair.epsilon_at(delta) for pair, count in pairs.items())
    if any(partial_sum >= composed for partial_sum in too_low):
        return composed
    share = divide_down(delta, pairs.total())
    return min(composed, add_up((pair.epsilon_at(share), count) for pair, count in pairs.items()))


def _merged(pairs: Counter[Pair]) -> Counter[Pair]:
    merged: Counter[Pair] = Counter()
    for pair, count in pairs.items():
        merged[pair.coarsened(_NEAR_EQUAL)] += count
    return merged
