"""A round of the paper's protocols: its randomizer, and what the analyst makes of the tally."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ldp.arrays import Integers
from ldp.estimate import Estimate
from ldp.mechanisms.field_checks import require, require_count
from ldp.mechanisms.paper.als import AlsRandomizer
from ldp.mechanisms.paper.blocks import Blocks
from ldp.mechanisms.paper.coins import Coins, PatternCoins, ThresholdCoins
from ldp.mechanisms.paper.response import HadamardResponse
from ldp.mechanisms.round import Tally
from ldp.protocols.paper import als_decoding as decoding
from ldp.protocols.paper.coin_answers import CoinAnswers
from ldp.protocols.paper.coin_posterior import locate

REGIMES = ("high-privacy", "small-m", "medium-m", "large-m")


@dataclass(frozen=True, eq=False)
class Localization:
    """What the first of two rounds asked and heard."""

    coins: PatternCoins
    reports: int
    counts: Integers


@dataclass(frozen=True, eq=False)
class Als(AlsRandomizer, kind="als"):
    """Localizes, refines, or does both at once. No field that it adds bears on a report."""

    regime: str
    localizing_share: float = 1.0  # below 1, a round of refinement follows
    earlier: Localization | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.regime in REGIMES, f"the unknown regime {self.regime!r}")
        require(0 < self.localizing_share <= 1, "a share outside 0 to 1")
        require(isinstance(self.coins, PatternCoins) or self.localizing_share == 1, "nothing to localize")
        require(
            isinstance(self.coins, ThresholdCoins) == bool(self.earlier), "thresholds or their source alone"
        )
        if self.earlier and self.coins:
            first, counts = self.earlier.coins, np.asarray(self.earlier.counts)
            require(_shared_fields(first) == _shared_fields(self.coins), "a first round with other coins")
            require_count("earlier reports", self.earlier.reports, 0, 2**62)
            fits = counts.shape == (sum(self._tally_sizes(first)),) and counts.dtype.kind in "iu"
            require(fits and counts.min() >= 0, "earlier counts that do not fit")

    @property
    def user_share(self) -> float:
        return self.localizing_share

    def _tally_sizes(self, coins: Coins | None) -> list[int]:
        return [
            self.witness.outputs,
            *(math.prod(one.tally_shape) if one else 0 for one in (coins, self.blocks)),
        ]

    def _tally_parts(self, counts: Integers, coins: Coins | None) -> list[Integers]:
        return np.split(counts, np.cumsum(self._tally_sizes(coins))[:-1])

    def decode(self, tally: Tally) -> Als | Estimate:
        witnessed, answered, inside = self._tally_parts(tally.counts, self.coins)
        users, answers = tally.reports, None
        if isinstance(self.coins, PatternCoins):
            answers = CoinAnswers(self.coins, answered.reshape(self.coins.tally_shape))
            if self.localizing_share < 1:
                return self._refinement(answers, tally)
        elif self.coins and self.earlier:
            first = self.earlier.coins
            early_witnessed, localized, early_inside = self._tally_parts(self.earlier.counts, first)
            answers = CoinAnswers(first, localized.reshape(first.tally_shape))
            answers = answers.refined(self.coins, answered.reshape(self.coins.tally_shape))
            witnessed, inside = witnessed + early_witnessed, inside + early_inside
            users += self.earlier.reports
        fitted = decoding.fit_coins(answers, users)
        if self.blocks:
            fitted = decoding.fit_blocks(self.blocks, inside.reshape(self.blocks.tally_shape), fitted)
        too_few = decoding.localization_warnings(answers, users)
        return decoding.checked_estimate(fitted, self.witness, witnessed, self._parameters(), too_few)

    def _refinement(self, answers: CoinAnswers, tally: Tally) -> Als:
        """Each threshold goes to the median count, where the answer is steepest in the coin."""
        coins = answers.coins
        thresholds = np.minimum((locate(answers).heads * coins.records).astype(np.int64) + 1, coins.records)
        refining = ThresholdCoins(*_shared_fields(coins), thresholds)
        earlier = Localization(coins, tally.reports, tally.counts)
        return replace(self, coins=refining, localizing_share=1.0, earlier=earlier)

    def _parameters(self) -> dict[str, Any]:
        parameters = {
            "regime": self.regime,
            "records_per_user": self._sections[0].records,
            "rounds": 2 if self.earlier else 1,
            "witness_share": self.witness_share,
        }
        if coins := self.coins:
            parameters |= {"rows": coins.rows, "rows_per_user": coins.parts, "row_epsilon": coins.budget}
        if blocks := self.blocks:
            parameters |= {"blocks": blocks.count, "blocks_per_user": blocks.parts}
            parameters |= {"block_epsilon": blocks.budget}
        return parameters

    @classmethod
    def small_cases(cls) -> Sequence[Als]:
        def case(
            categories: int, coins: PatternCoins | None, blocks: Blocks | None, witness_share: float = 0.0
        ) -> Als:
            # Most cases have no witness, whose ratio would hide budget that the sections waste.
            budget = sum(section.budget for section in (coins, blocks) if section)
            witness = HadamardResponse.best(categories, budget)
            return cls(categories, witness, witness_share, coins, blocks, "medium-m")

        def refining(first: Als, thresholds: list[int]) -> Als:
            assert isinstance(first.coins, PatternCoins)
            coins = ThresholdCoins(*_shared_fields(first.coins), np.array(thresholds))
            return replace(
                first, coins=coins, earlier=Localization(first.coins, 0, first.empty_tally().counts)
            )

        coin = case(2, PatternCoins(2, 5, 0.9, 1, (1, 3, 4), (1, 2, 3), (1, 2, 5)), None, witness_share=0.25)
        rows = case(4, PatternCoins(4, 2, 2.5, 2, (1, 2), (1, 2), (1, 1)), None)
        block = case(5, PatternCoins(2, 2, 0.5, 1, (1, 2), (1, 3), (1, 1)), Blocks(5, 2, 1.5, 1, 4))
        blocks = case(4, PatternCoins(3, 3, 1.5, 2, (2,), (1,), (1,)), Blocks(4, 3, 1.5, 2, 4))
        firsts = [
            replace(coin, localizing_share=0.5),
            rows,
            block,
            blocks,
            case(3, None, Blocks(3, 1, 2.0, 1, 2)),
        ]
        return [*firsts, refining(coin, [3]), refining(rows, [1, 2, 1]), refining(block, [2])]


def _shared_fields(coins: Coins) -> tuple[int, int, float, int]:
    return coins.symbols, coins.records, coins.budget, coins.parts
