"""One round of the paper's protocols, in any regime."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ldp.arrays import Integers, Mask
from ldp.estimate import Estimate
from ldp.mechanisms.field_checks import require, require_count
from ldp.mechanisms.paper.blocks import Blocks
from ldp.mechanisms.paper.coins import Coins, PatternCoins, ThresholdCoins
from ldp.mechanisms.paper.response import HadamardResponse
from ldp.mechanisms.paper.sampling import ascending
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.round import Round, Tally
from ldp.protocols.paper import als_decoding as decoding
from ldp.protocols.paper.answers import Answers
from ldp.protocols.paper.posterior import locate
from ldp.users import Users

REGIMES = ("high-privacy", "small-m", "medium-m", "large-m")


@dataclass(frozen=True, eq=False)
class Localization:
    """What the first of two rounds asked and heard."""

    coins: PatternCoins
    reports: int
    counts: Integers


@dataclass(frozen=True, eq=False)
class Als(Round, kind="als"):
    """Coins estimate the categories or, with `blocks`, the blocks' masses; a lone block needs no coins.

    A user becomes a witness by a draw that ignores their records. A witness sends 1 + an output for one
    record, then zeros; anyone else sends 0, then a section for the coins and one for the blocks. The
    sections are drawn independently given the records, so their ε add up, and a report costs the larger
    of that sum and the witness's ε.
    """

    categories: int
    regime: str
    witness: HadamardResponse
    witness_share: float
    coins: PatternCoins | ThresholdCoins | None
    blocks: Blocks | None
    localizing_share: float = 1.0  # below 1, a round of refinement follows
    earlier: Localization | None = None

    def __post_init__(self) -> None:
        require(self.regime in REGIMES, f"the unknown regime {self.regime!r}")
        require(self.witness.symbols == self.categories and self.witness.parts == 1, "a witness that misfits")
        require(0 <= self.witness_share < 1 and 0 < self.localizing_share <= 1, "a share outside 0 to 1")
        require(len({section.records for section in self._sections}) == 1, "no one number of records")
        require(self.blocks is None or self.blocks.categories == self.categories, "blocks of another domain")
        symbols = self.blocks.count if self.blocks else self.categories
        require(symbols == (self.coins.symbols if self.coins else 1), "coins of another domain")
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
    def _sections(self) -> list[Coins | Blocks]:
        return [section for section in (self.coins, self.blocks) if section is not None]

    @property
    def local_epsilon(self) -> float:
        coins = self.coins.tilt.epsilon if self.coins else 0.0
        blocks = self.blocks.response.tilt.epsilon if self.blocks else 0.0
        return max(self.witness.tilt.epsilon, math.nextafter(coins + blocks, math.inf))

    @property
    def user_share(self) -> float:
        return self.localizing_share

    @property
    def report_bounds(self) -> tuple[int, ...]:
        return (1 + self.witness.outputs, *(bound for one in self._sections for bound in one.report_bounds))

    def privatize(self, users: Users, random: Random) -> Integers:
        sections = [section.privatize(users, random) for section in self._sections]
        reports = np.hstack([np.zeros((len(users), 1), dtype=np.int64), *sections])
        witnesses = random.bernoulli(self.witness_share, len(users))
        records = users.select(witnesses).draw_record(random)
        reports[witnesses] = 0
        reports[witnesses, :1] = 1 + self.witness.privatize(records[:, None], random)
        return reports

    def _split(self, reports: Integers) -> list[tuple[Integers, Integers]]:
        """For each section, its groups (rows or blocks) and the cell sent for each."""
        widths = [section.parts for section in self._sections for _ in range(2)]
        fields = np.split(reports[:, 1:], np.cumsum(widths)[:-1], axis=1)
        return list(zip(fields[::2], fields[1::2], strict=True))

    def accepts(self, reports: Integers) -> Mask:
        ordered = np.all([ascending(groups) for groups, _ in self._split(reports)], axis=0)
        blank = ~reports[:, 1:].any(axis=1) & (self.witness_share > 0)
        return super().accepts(reports) & np.where(reports[:, 0] > 0, blank, ordered)

    def tally(self, reports: Integers) -> Tally:
        counts = [np.bincount(reports[:, 0], minlength=1 + self.witness.outputs)[1:]]
        answered = self._split(reports[reports[:, 0] == 0])
        for section, (groups, cells) in zip(self._sections, answered, strict=True):
            flat = (groups * section.cells + cells).ravel()
            counts.append(np.bincount(flat, minlength=math.prod(section.tally_shape)))
        return Tally(len(reports), np.concatenate(counts))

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
            answers = Answers(self.coins, answered.reshape(self.coins.tally_shape))
            if self.localizing_share < 1:
                return self._refinement(answers, tally)
        elif self.coins and self.earlier:
            first = self.earlier.coins
            early_witnessed, localized, early_inside = self._tally_parts(self.earlier.counts, first)
            answers = Answers(first, localized.reshape(first.tally_shape))
            answers = answers.refined(self.coins, answered.reshape(self.coins.tally_shape))
            witnessed, inside = witnessed + early_witnessed, inside + early_inside
            users += self.earlier.reports
        fitted = decoding.fit_coins(answers, users)
        if self.blocks:
            fitted = decoding.fit_blocks(self.blocks, inside.reshape(self.blocks.tally_shape), fitted)
        too_few = decoding.localization_warnings(answers, users)
        return decoding.checked_estimate(fitted, self.witness, witnessed, self._parameters(), too_few)

    def _refinement(self, answers: Answers, tally: Tally) -> Als:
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

    def probabilities(self, user: Users) -> dict[tuple[int, ...], float]:
        shares = np.bincount(user.items, user.counts, self.categories) / user.totals[0]
        blank = (0,) * (len(self.report_bounds) - 1)
        witnessed = enumerate(self.witness_share * self.witness.law(shares), start=1)
        law = {(output, *blank): float(chance) for output, chance in witnessed}
        for drawn in itertools.product(*(section.probabilities(user).items() for section in self._sections)):
            fields, chances = zip(*drawn, strict=True)
            law[(0, *itertools.chain(*fields))] = (1 - self.witness_share) * math.prod(chances)
        return law

    @classmethod
    def small_cases(cls) -> Sequence[Als]:
        def case(
            categories: int, coins: PatternCoins | None, blocks: Blocks | None, witness_share: float = 0.0
        ) -> Als:
            # Most cases have no witness, whose ratio would hide budget that the sections waste.
            budget = sum(section.budget for section in (coins, blocks) if section)
            witness = HadamardResponse.best(categories, budget)
            return cls(categories, "medium-m", witness, witness_share, coins, blocks)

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
