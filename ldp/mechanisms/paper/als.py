"""What a user sends in one round of the paper's protocols, in any regime."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ldp.arrays import Integers, Mask
from ldp.mechanisms.field_checks import require
from ldp.mechanisms.paper.blocks import Blocks
from ldp.mechanisms.paper.coins import Coins, PatternCoins, ThresholdCoins
from ldp.mechanisms.paper.response import HadamardResponse
from ldp.mechanisms.paper.sampling import ascending
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.record_sampling import draw_record
from ldp.mechanisms.round import Round, Tally
from ldp.users import Users


@dataclass(frozen=True, eq=False)
class AlsRandomizer(Round):
    """Coins estimate the categories or, with `blocks`, the blocks' masses; a lone block needs no coins.

    A user becomes a witness by a draw that ignores their records. A witness sends 1 + an output for one
    record, then zeros; anyone else sends 0, then a section for the coins and one for the blocks. The
    sections are drawn independently given the records, so their ε add up, and a report costs the larger
    of that sum and the witness's ε.
    """

    categories: int
    witness: HadamardResponse
    witness_share: float
    coins: PatternCoins | ThresholdCoins | None
    blocks: Blocks | None

    def __post_init__(self) -> None:
        require(self.witness.symbols == self.categories and self.witness.parts == 1, "a witness that misfits")
        require(0 <= self.witness_share < 1, "a share outside 0 to 1")
        require(len({section.records for section in self._sections}) == 1, "no one number of records")
        require(self.blocks is None or self.blocks.categories == self.categories, "blocks of another domain")
        symbols = self.blocks.count if self.blocks else self.categories
        require(symbols == (self.coins.symbols if self.coins else 1), "coins of another domain")

    @property
    def _sections(self) -> list[Coins | Blocks]:
        return [section for section in (self.coins, self.blocks) if section is not None]

    @property
    def local_epsilon(self) -> float:
        coins = self.coins.tilt.epsilon if self.coins else 0.0
        blocks = self.blocks.response.tilt.epsilon if self.blocks else 0.0
        return max(self.witness.tilt.epsilon, math.nextafter(coins + blocks, math.inf))

    @property
    def report_bounds(self) -> tuple[int, ...]:
        return (1 + self.witness.outputs, *(bound for one in self._sections for bound in one.report_bounds))

    def privatize(self, users: Users, random: Random) -> Integers:
        sections = [section.privatize(users, random) for section in self._sections]
        reports = np.hstack([np.zeros((len(users), 1), dtype=np.int64), *sections])
        witnesses = random.bernoulli(self.witness_share, len(users))
        records = draw_record(users.select(witnesses), random)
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

    def probabilities(self, user: Users) -> dict[tuple[int, ...], float]:
        shares = np.bincount(user.items, user.counts, self.categories) / user.totals[0]
        blank = (0,) * (len(self.report_bounds) - 1)
        witnessed = enumerate(self.witness_share * self.witness.law(shares), start=1)
        law = {(output, *blank): float(chance) for output, chance in witnessed}
        for drawn in itertools.product(*(section.probabilities(user).items() for section in self._sections)):
            fields, chances = zip(*drawn, strict=True)
            law[(0, *itertools.chain(*fields))] = (1 - self.witness_share) * math.prod(chances)
        return law
