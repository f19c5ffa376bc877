"""Tests of the paper's model, from private reports alone. Each raises a false alarm about once in 10^6."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from ldp.arrays import Floats
from ldp.protocols.paper.coin_answers import CoinAnswers

_FALSE_ALARM = 1e-6
_SURPRISE = NormalDist().inv_cdf(1 - _FALSE_ALARM)


def counts_are_not_binomial(answers: CoinAnswers, likeliest: Floats) -> bool:
    """Whether users' counts spread wider or narrower than a binomial's, or miss it in any other way."""
    coins = answers.coins
    asked = answers.counts.sum(axis=2)
    rates = answers.yes_rates(likeliest)
    residuals = answers.counts[..., 1] - asked * rates
    # One report's answers may all move together, and the added count thins the tails of rare answers.
    misfit = (residuals**2 / (asked * rates * (1 - rates) + 1)).sum() - (coins.parts - 1) * _SURPRISE**2
    # Fitting a coin to few answers makes its counts look too narrow: in runs on the model, by less than this.
    strength = asked[:, : len(coins.patterns)].sum(axis=1).mean() * coins.signal**2
    overfit = np.sqrt(coins.rows) * (0.05 + 3 / np.sqrt(strength + 1))
    spread_fits = -_SURPRISE - overfit <= excess_spread(answers, likeliest) <= _SURPRISE
    return not spread_fits or _too_large(misfit, int(np.count_nonzero(asked)))


def excess_spread(answers: CoinAnswers, likeliest: Floats) -> float:
    """The score, in standard deviations, for counts that spread wider than a binomial's.

    Unlike users blur each curve, which to first order adds its second derivative. The part of that which
    a shift of the coin could imitate is taken out.
    """
    step = answers.spread / 4
    below, rates, above = (answers.yes_rates(likeliest + shift) for shift in (-step, 0, step))
    slopes, bends = above - below, above - 2 * rates + below
    # Where a threshold lies on its curve depends on the first round's noise, which would bias the score.
    bends[:, len(answers.coins.patterns) :] = 0
    asked, noise = answers.counts.sum(axis=2), rates * (1 - rates)
    weights = asked / (noise + 1 / (asked.sum(axis=1, keepdims=True) + 1))
    overlap = (weights * slopes * bends).sum(axis=1) / ((weights * slopes**2).sum(axis=1) + 1e-300)
    scores = (bends - overlap[:, None] * slopes) * weights / np.maximum(asked, 1)
    variance = answers.coins.parts * ((scores**2 * asked * noise).sum() + (scores**2).max())
    return float((scores * (answers.counts[..., 1] - asked * rates)).sum() / (np.sqrt(variance) + 1e-9))


def disagree(gaps: Floats, variances: Floats) -> bool:
    """Whether two estimates of the same figures lie too far apart, in one figure or over all."""
    squares = gaps**2 / variances
    # The figures of a small domain move together, so the sum is granted one such direction.
    overall = _too_large(squares.sum() - _SURPRISE**2, len(squares))
    return overall or bool(squares.max() > NormalDist().inv_cdf(_FALSE_ALARM / 2 / len(squares)) ** 2)


def _too_large(sum_of_squares: float, terms: int) -> bool:
    from scipy.special import chdtri

    return bool(sum_of_squares > chdtri(max(terms, 1), _FALSE_ALARM))
