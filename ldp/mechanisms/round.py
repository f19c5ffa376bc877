"""The interface between the privacy maths and everything that runs it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ldp.arrays import Integers, Mask
from ldp.estimate import Estimate
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.who_answers import draw_asked
from ldp.users import Users

ROUND_KINDS: dict[str, type[Round]] = {}


@dataclass(frozen=True, eq=False)
class Tally:
    """Integer counts that add up to the same in any split and order of the reports."""

    reports: int
    counts: Integers

    def __add__(self, other: Tally) -> Tally:
        return Tally(self.reports + other.reports, self.counts + other.counts)


class Round(ABC):
    """One question put to users: a frozen dataclass of public values, with pure functions over arrays.

    `class Mine(Round, kind="mine")` registers a round for plans and for the privacy audit. Fields are
    numbers, text, None, tuples, numpy arrays or frozen dataclasses of these.
    A device receives them from a server that it need not trust, so `local_epsilon` must hold for any
    values that the constructor accepts.
    """

    kind: ClassVar[str]
    categories: int

    def __init_subclass__(cls, kind: str | None = None, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if kind is not None:
            cls.kind = kind
            ROUND_KINDS[kind] = cls

    @property
    @abstractmethod
    def local_epsilon(self) -> float:
        """What one report costs, from the probabilities really sampled, rounded up."""

    @property
    def user_share(self) -> float:
        """The chance that a user who has not yet reported answers this round. A last round has 1."""
        return 1.0

    def asks(self, users: int, random: Random) -> Mask:
        """Which of these users answer this round. Each draws secretly and afresh."""
        return draw_asked(self.user_share, users, random)

    @property
    @abstractmethod
    def report_bounds(self) -> tuple[int, ...]:
        """A report is a row of integers, each below its bound here, and no bound is above 2^32."""

    @abstractmethod
    def privatize(self, users: Users, random: Random) -> Integers:
        """Exactly one report for each user, as the rows of an array."""

    def accepts(self, reports: Integers) -> Mask:
        """Which rows an honest user could have sent. No other row may reach `tally`."""
        return np.all((reports >= 0) & (reports < np.array(self.report_bounds)), axis=1)

    @abstractmethod
    def tally(self, reports: Integers) -> Tally:
        """Count int64 rows, of which there may be none."""

    @abstractmethod
    def decode(self, tally: Tally) -> Round | Estimate:
        """The next round, which carries what this one learnt, or the estimate after a last round."""

    @abstractmethod
    def probabilities(self, user: Users) -> dict[tuple[int, ...], float]:
        """The chance of every report from a batch of one user, for the audit of small cases."""

    @classmethod
    @abstractmethod
    def small_cases(cls) -> Sequence[Self]:
        """Rounds with few enough reports to enumerate, which together take every branch of `privatize`."""

    def tally_users(self, users: Users, random: Random) -> Tally:
        """What these users add to the tally, where no report has to pass a shuffler."""
        return self.tally(self.privatize(users, random))

    @property
    def core(self) -> Round:
        """The round that draws the noise, inside any that only change each user's own records first."""
        return self

    def empty_tally(self) -> Tally:
        return self.tally(np.zeros((0, len(self.report_bounds)), dtype=np.int64))
