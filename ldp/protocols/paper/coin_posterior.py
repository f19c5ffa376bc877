"""Where each coin lies, given all the answers about it.

Inverting one curve inside one chosen interval fails outright when the interval is wrong. A posterior over
all of [0, 1] cannot: it weighs every candidate by every answer, and its variance tells what doubt is left.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ldp.arrays import Floats
from ldp.protocols.paper.coin_answers import CoinAnswers

_STEPS_PER_SPREAD = 6
_ROWS_AT_ONCE = 256
# An angle whose log-likelihood lies this far below the best can never matter.
_NEGLIGIBLE = 40.0
# Made-up rows for the flat part of the prior, so that no angle is ruled out, and for each other part.
_FLAT_ROWS, _BELL_ROWS = 0.5, 0.05
_FITTING_STEPS = 50
# Where the answers say next to nothing, the size of the pull is itself mostly noise.
_LEAST_KEPT = 0.2


@dataclass(frozen=True, eq=False)
class Located:
    """One value for each row."""

    heads: Floats  # the posterior mean of the chance of heads
    variances: Floats
    likeliest: Floats  # the angle of largest likelihood
    prior_variance: float

    def without_shrinkage(self) -> tuple[Floats, Floats]:
        """The means and variances, with the prior's average pull toward 1/2 undone.

        The pull would otherwise bias every large category down, where users are few.
        """
        kept = max(1 - float(self.variances.mean()) / self.prior_variance, _LEAST_KEPT)
        return 0.5 + (self.heads - 0.5) / kept, self.variances / kept


def locate(answers: CoinAnswers) -> Located:
    cells = math.ceil(_STEPS_PER_SPREAD * (np.pi / 2) / answers.spread)
    grid = (np.arange(cells) + 0.5) * (np.pi / 2) / cells
    starts = range(0, len(answers.counts), _ROWS_AT_ONCE)
    chunks = [answers.of_rows(slice(start, start + _ROWS_AT_ONCE)) for start in starts]
    prior = _fit_prior(chunks, grid)
    heads, variances, likeliest = np.hstack([_summarize(chunk, grid, prior) for chunk in chunks])
    return Located(heads, variances, likeliest, float(prior @ (np.sin(grid) ** 2 - 0.5) ** 2))


def _fit_prior(chunks: list[CoinAnswers], grid: Floats) -> Floats:
    """The mixture of a flat law and bells around 1/2 that best explains all rows, by EM.

    Most coins lie within about ‖p‖₂/2 of 1/2, and knowing so rules out most wrong intervals.
    """
    spread = chunks[0].spread
    widths = spread * 2.0 ** np.arange(max(1, math.ceil(math.log2(0.5 / spread))))
    shapes = np.vstack([np.ones(len(grid)), np.exp(-0.5 * ((grid - np.pi / 4) / widths[:, None]) ** 2)])
    shapes /= shapes.sum(axis=1, keepdims=True)
    evidence = np.vstack([_relative(chunk.log_likelihood(grid)) @ shapes.T for chunk in chunks])
    made_up = np.append(_FLAT_ROWS, np.full(len(widths), _BELL_ROWS))
    weights = np.ones(len(shapes))
    for _ in range(_FITTING_STEPS):
        weights = made_up + weights * ((1 / (evidence @ weights)) @ evidence)
    return weights @ shapes / weights.sum()


def _summarize(answers: CoinAnswers, grid: Floats, prior: Floats) -> Floats:
    """The mean, variance and likeliest angle of each row, on a grid made fine wherever a row may lie."""
    coarse = answers.log_likelihood(grid)
    possible = (coarse > coarse.max(axis=1, keepdims=True) - _NEGLIGIBLE).any(axis=0)
    possible = np.convolve(possible, np.ones(3), mode="same") > 0
    # No answer tells more than the user's own records would, which bounds how narrow a posterior can be.
    narrowest = answers.spread / math.sqrt(max(1, answers.counts.sum(axis=(1, 2)).max()))
    step = grid[1] - grid[0]
    splits = math.ceil(step * answers.coins.signal / narrowest)
    angles = (grid[possible, None] + step * ((np.arange(splits) + 0.5) / splits - 0.5)).ravel()
    likelihood = _relative(answers.log_likelihood(angles))
    posterior = likelihood * prior[possible].repeat(splits)
    posterior /= posterior.sum(axis=1, keepdims=True)
    heads = np.sin(angles) ** 2
    means = posterior @ heads
    # Where noiseless answers pin a coin to one cell, the cell's own width is the doubt that is left.
    cell_variance = (step / splits * np.sin(2 * angles)) ** 2 / 12
    variances = np.maximum((posterior * (heads - means[:, None]) ** 2).sum(axis=1), posterior @ cell_variance)
    return np.stack([means, variances, angles[likelihood.argmax(axis=1)]])


def _relative(logs: Floats) -> Floats:
    return np.exp(logs - logs.max(axis=1, keepdims=True))
