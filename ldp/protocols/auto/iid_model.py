"""The paper's users, imagined for given shares: how large they are, and what they would answer."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ldp.arrays import Floats
from ldp.iid_users import iid_users
from ldp.mechanisms.frame import Frame
from ldp.mechanisms.randomness import SeededRandom
from ldp.mechanisms.survey import Survey, yes_chance
from ldp.protocols.auto.user_sizes import SizeDistribution
from ldp.users import Users

# Limits on the imagined users, which keep planning fast: their distinct items in all, their number, and
# the records of each.
_ENTRIES, _MOST_USERS, _MOST_RECORDS = 2**18, 4000, 2**20
_LEAST_LOPSIDEDNESS = 0.05  # a sample of this size cannot show that there is none


@dataclass(frozen=True, eq=False)
class IidModel:
    shares: Floats
    records: int

    @cached_property
    def _users(self) -> Users:
        """Drawn from public figures alone, so a fixed seed costs no privacy."""
        records = min(self.records, _MOST_RECORDS)
        users = int(np.clip(_ENTRIES // min(records, len(self.shares)), 1, _MOST_USERS))
        return iid_users(self.shares / self.shares.sum(), users, records, SeededRandom(0))[0]

    def distances(self, frame: Frame, offset: float) -> SizeDistribution:
        sizes = np.sqrt(np.sort(frame.distances(self._users)) ** 2 + offset + 1e-12)
        return SizeDistribution(sizes, np.full(len(sizes), 1 / len(sizes)))

    def item_shares(self) -> SizeDistribution:
        counts, entries = np.unique(self._users.counts, return_counts=True)
        return SizeDistribution(counts / self._users.totals[0], counts * entries / self._users.counts.sum())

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
        return float(np.clip(np.sqrt(beyond_chance) / max(lengths.sum(), 1e-300), _LEAST_LOPSIDEDNESS, 1))

    def rates(self, survey: Survey, limits: Floats) -> Floats:
        if survey.of_one_record:
            return yes_chance(np.array(1 / self.records), limits)
        spread = self.item_shares() if survey.frame is None else self.distances(survey.frame, 0)
        return spread.rates(limits)
