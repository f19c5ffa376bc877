"""A round that puts another round's question, and adds to what comes of it."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace

from ldp.arrays import Integers, Mask
from ldp.estimate import Estimate
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.round import Round, Tally
from ldp.users import Users


@dataclass(frozen=True, eq=False)
class Wrapper(Round):
    """`inner` is private for any records, so it is for any change that is made to each user's own."""

    categories: int
    inner: Round

    def _prepared(self, users: Users) -> Users:
        return users

    @abstractmethod
    def _finished(self, estimate: Estimate) -> Estimate: ...

    @property
    def local_epsilon(self) -> float:
        return self.inner.local_epsilon

    @property
    def user_share(self) -> float:
        return self.inner.user_share

    @property
    def report_bounds(self) -> tuple[int, ...]:
        return self.inner.report_bounds

    def privatize(self, users: Users, random: Random) -> Integers:
        return self.inner.privatize(self._prepared(users), random)

    def accepts(self, reports: Integers) -> Mask:
        return self.inner.accepts(reports)

    def tally(self, reports: Integers) -> Tally:
        return self.inner.tally(reports)

    def tally_users(self, users: Users, random: Random) -> Tally:
        return self.inner.tally_users(self._prepared(users), random)

    def empty_tally(self) -> Tally:
        return self.inner.empty_tally()

    @property
    def core(self) -> Round:
        return self.inner.core

    def decode(self, tally: Tally) -> Round | Estimate:
        step = self.inner.decode(tally)
        if isinstance(step, Round):
            return replace(self, inner=step)
        return replace(self._finished(step), unclipped=step.unclipped and self._finished(step.unclipped))

    def probabilities(self, user: Users) -> dict[tuple[int, ...], float]:
        return self.inner.probabilities(self._prepared(user))
