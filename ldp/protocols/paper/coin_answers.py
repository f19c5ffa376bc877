"""The binomial likelihood of the answers about each coin, from every group and stage together.

A coin's chance of heads is written sin²θ. In θ, a user's own share of heads has the standard deviation
1/(2√m) wherever the coin lies, so one even grid serves all of [0, 1].
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ldp.arrays import Floats, Integers
from ldp.mechanisms.paper import walsh
from ldp.mechanisms.paper.coins import PatternCoins, ThresholdCoins

# Rounding error in a binomial tail must not make an answer impossible.
_LEAST_RATE = 1e-12


@dataclass(frozen=True, eq=False)
class CoinAnswers:
    """`counts[row, question]` holds the noes and yeses. The questions are the patterns, then thresholds."""

    coins: PatternCoins
    counts: Integers
    thresholds: tuple[int, ...] = ()

    def refined(self, refinement: ThresholdCoins, counts: Integers) -> CoinAnswers:
        thresholds, asked = np.unique(refinement.thresholds, return_inverse=True)
        added = np.zeros((len(counts), len(thresholds), 2), dtype=np.int64)
        added[np.arange(len(counts)), asked] = counts[:, 0]
        return CoinAnswers(
            self.coins, np.concatenate([self.counts, added], axis=1), tuple(thresholds.tolist())
        )

    def of_rows(self, rows: slice) -> CoinAnswers:
        return replace(self, counts=self.counts[rows])

    @property
    def spread(self) -> float:
        """The standard deviation of one user's own angle."""
        return 0.5 / self.coins.records**0.5

    def yes_rates(self, angles: Floats) -> Floats:
        """The chance that a yes is sent, by angle and question."""
        from scipy.special import betainc

        coins = self.coins
        starts = np.array([*coins.cuts, *self.thresholds])
        reached = betainc(starts, coins.records - starts + 1, np.sin(angles[:, None]) ** 2)
        at_cuts, at_thresholds = np.split(reached, [len(coins.cuts)], axis=1)
        within = -np.diff(at_cuts, axis=1, prepend=1.0, append=0.0)
        patterns = walsh.is_minus(np.arange(len(coins.cuts) + 1)[:, None], np.array(coins.patterns))
        true_rates = np.hstack([within @ patterns, at_thresholds])
        return np.clip(0.5 + coins.signal * (true_rates - 0.5), _LEAST_RATE, 1 - _LEAST_RATE)

    def log_likelihood(self, angles: Floats) -> Floats:
        """By row and angle."""
        rates = self.yes_rates(angles)
        logs = np.stack([np.log1p(-rates), np.log(rates)], axis=2).reshape(len(angles), -1)
        return self.counts.reshape(len(self.counts), -1).astype(np.float64) @ logs.T
