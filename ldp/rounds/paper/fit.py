"""Tests of the paper's model, from private reports alone. Each raises a false alarm about once in 10^6."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from ldp.arrays import Floats
from ldp.rounds.paper.answers import Answers

_FALSE_ALARM = 1e-6
_SURPRISE = NormalDist().inv_cdf(1 - _FALSE_ALARM)


def counts_are_not_binomial(answers: Answers, likeliest: Floats) -> bool:
    """Whether users' counts spread wider than a binomial's, or the answers miss it in any other way."""
    step = answers.spread / 4
    below, rates, above = (answers.yes_rates(likeliest + shift) for shift in (-step, 0, step))
    asked = answers.counts.sum(axis=2)
    residuals = answers.counts[..., 1] - asked * rates
    noise = rates * (1 - rates)

    # Unlike users blur each curve, which to first order adds its second derivative. The part of that
    # which a shift of the coin could imitate is taken out.
    slopes, bends = above - below, above - 2 * rates + below
    weights = asked / (noise + 1 / (asked.sum(axis=1, keepdims=True) + 1))
    overlap = (weights * slopes * bends).sum(axis=1) / ((weights * slopes**2).sum(axis=1) + 1e-300)
    scores = (bends - overlap[:, None] * slopes) * weights / np.maximum(asked, 1)
    # One report's answers may all move together, and added counts thin the tails of rare answers.
    parts = answers.coins.parts
    variance = parts * ((scores**2 * asked * noise).sum() + (scores**2).max())
    too_wide = (scores * residuals).sum() > _SURPRISE * np.sqrt(variance) + 1e-9

    misfit = (residuals**2 / (asked * noise + 1)).sum() - (parts - 1) * _SURPRISE**2
    return bool(too_wide) or _too_large(misfit, np.count_nonzero(asked))


def disagree(gaps: Floats, variances: Floats) -> bool:
    """Whether two estimates of the same figures lie too far apart, in one figure or over all."""
    squares = gaps**2 / variances
    # The figures of a small domain move together, so the sum is granted one such direction.
    overall = _too_large(squares.sum() - _SURPRISE**2, len(squares))
    return overall or bool(squares.max() > NormalDist().inv_cdf(_FALSE_ALARM / 2 / len(squares)) ** 2)


def _too_large(sum_of_squares: float, terms: int) -> bool:
    from scipy.special import chdtri

    return bool(sum_of_squares > chdtri(max(terms, 1), _FALSE_ALARM))
