"""The paper's users, imagined for given shares: what they would answer, and so how to tell they are not."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ldp.arrays import Floats
from ldp.mechanisms.frame import Frame
from ldp.mechanisms.randomness import SeededRandom
from ldp.mechanisms.survey import Survey
from ldp.protocols.auto.spread import Answers, Spread, yes_chance
from ldp.users import Users

_ENTRIES = 2**18
_MOST_RECORDS = 2**20


@dataclass(frozen=True, eq=False)
class IidModel:
    shares: Floats
    records: int

    @cached_property
    def _users(self) -> Users:
        """Drawn from public figures alone, so a fixed seed costs no privacy."""
        from ldp.simulation import iid_users

        records = min(self.records, _MOST_RECORDS)
        users = int(np.clip(_ENTRIES // min(records, len(self.shares)), 1, 4000))
        return iid_users(self.shares / self.shares.sum(), users, records, SeededRandom(0))[0]

    def distances(self, frame: Frame, offset: float) -> Spread:
        sizes = np.sqrt(np.sort(frame.distances(self._users)) ** 2 + offset + 1e-12)
        return Spread(sizes, np.full(len(sizes), 1 / len(sizes)))

    def item_shares(self) -> Spread:
        counts, entries = np.unique(self._users.counts, return_counts=True)
        return Spread(counts / self._users.totals[0], counts * entries / self._users.counts.sum())

    def capped_shares(self, limit: float) -> Floats:
        """The mean of users' shares, once each is cut down to the limit."""
        if limit * self.records <= 1 + 1e-9:
            return limit * (1 - (1 - self.shares) ** self.records)
        users = self._users
        excess = np.maximum(users.counts / users.totals[0] - limit, 0)
        return self.shares - np.bincount(users.items, excess, len(self.shares)) / len(users)

    def lopsidedness(self, frame: Frame) -> float:
        """Measured on the farthest third of the users."""
        users, own = self._users, Frame(self.shares, frame.scales)
        distances = own.distances(users)
        radius = max(float(np.quantile(distances, 2 / 3)), 1e-9)
        losses = 1 - radius / np.maximum(distances, radius)
        clipped = np.bincount(
            users.items, users.counts * (losses / users.totals)[users.owners], len(self.shares)
        )
        clipped = (clipped - self.shares * losses.sum()) / frame.scales
        lengths = losses * distances
        beyond_chance = max(float(clipped @ clipped - lengths @ lengths), 0)
        return float(np.clip(np.sqrt(beyond_chance) / max(lengths.sum(), 1e-300), 0.05, 1))

    def rates(self, survey: Survey, limits: Floats) -> Floats:
        if survey.of_one_record:
            return yes_chance(np.array(1 / self.records), limits)
        spread = self.item_shares() if survey.frame is None else self.distances(survey.frame, 0)
        return spread.rates(limits)


def contradicts(survey: Survey, answers: Answers, models: list[IidModel]) -> bool:
    """Whether the answers lie outside all that these models give, by four standard errors or more."""
    if len(answers) == 0:
        return False
    expected = np.array([model.rates(survey, answers.limits) for model in models])
    slack = 0.02 + 0.05 * expected.max(axis=0)
    above, below = (
        answers.rates - expected.max(axis=0) - slack,
        expected.min(axis=0) - answers.rates - slack,
    )
    scores = np.stack([above, below]) / answers.errors
    return bool(max(scores.max(), scores.sum(axis=1).max() / np.sqrt(len(answers))) > 4)
