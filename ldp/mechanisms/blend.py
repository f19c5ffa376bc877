"""A round in which each user secretly draws which of several questions to answer."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ldp.arrays import Integers, Mask
from ldp.mechanisms.field_checks import require, require_count
from ldp.mechanisms.hashed_set import HashedSet
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.projection import Projection
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.round import Round, Tally
from ldp.mechanisms.survey import Survey
from ldp.users import Users

Part = OneRecord | Projection | HashedSet | Survey
_TICKETS = 10_000
# Above this share of a batch, answering for all and discarding the rest is cheaper than copying it out.
_NEARLY_ALL = 0.7


def tickets_for(shares: list[float]) -> tuple[int, ...]:
    return tuple(max(1, round(_TICKETS * share / sum(shares))) for share in shares)


@dataclass(frozen=True, eq=False)
class Blend(Round):
    """A report is the number of the part, then that part's report, then zeros up to a common length.

    The draw does not depend on the user's records, so the round costs what its dearest part does.
    """

    categories: int
    parts: tuple[Part, ...]
    tickets: tuple[int, ...]  # a part's chance is its share of the tickets

    def __post_init__(self) -> None:
        require_count("parts", len(self.parts), 1, 8)
        require(len(self.tickets) == len(self.parts), "tickets that do not match its parts")
        for part, tickets in zip(self.parts, self.tickets, strict=True):
            require_count("tickets", tickets, 1, _TICKETS)
            require(part.categories == self.categories, "parts that differ in their categories")

    @property
    def local_epsilon(self) -> float:
        return max(part.local_epsilon for part in self.parts)

    @property
    def report_bounds(self) -> tuple[int, ...]:
        own = [part.report_bounds for part in self.parts]
        places = range(max(map(len, own)))
        return len(own), *(max(bounds[place] for bounds in own if place < len(bounds)) for place in places)

    def privatize(self, users: Users, random: Random) -> Integers:
        reports = np.zeros((len(users), len(self.report_bounds)), dtype=np.int64)
        drawn = random.integers(sum(self.tickets), len(users))
        if len(self.parts) == 1:
            reports[:, 1:] = self.parts[0].privatize(users, random)
            return reports
        reports[:, 0] = np.searchsorted(np.cumsum(self.tickets), drawn, side="right")
        for number, part in enumerate(self.parts):
            asked = reports[:, 0] == number
            columns = slice(1, 1 + len(part.report_bounds))
            if asked.sum() > _NEARLY_ALL * len(users):
                np.copyto(reports[:, columns], part.privatize(users, random), where=asked[:, None])
            elif asked.any():
                reports[asked, columns] = part.privatize(users.select(asked), random)
        return reports

    def accepts(self, reports: Integers) -> Mask:
        accepted = np.zeros(len(reports), dtype=np.bool_)
        for number, part in enumerate(self.parts):
            own, end = reports[:, 0] == number, 1 + len(part.report_bounds)
            accepted[own] = part.accepts(reports[own, 1:end]) & ~reports[own, end:].any(axis=1)
        return accepted

    def tally(self, reports: Integers) -> Tally:
        """For each part, its number of reports and then its counts."""
        pieces = []
        for number, part in enumerate(self.parts):
            rows = reports if len(self.parts) == 1 else reports.compress(reports[:, 0] == number, axis=0)
            own = part.tally(rows[:, 1 : 1 + len(part.report_bounds)])
            pieces.append(np.append(own.reports, own.counts))
        return Tally(len(reports), np.concatenate(pieces))

    @cached_property
    def _tally_ends(self) -> Integers:
        lengths = [
            part.report_bounds[0] if isinstance(part, Survey) else self.categories for part in self.parts
        ]
        return np.cumsum(np.array(lengths) + 1)

    def split(self, tally: Tally) -> list[tuple[Part, Tally]]:
        """The parts that got reports, each with its own tally."""
        pieces = zip(self.parts, np.split(tally.counts, self._tally_ends[:-1]), strict=True)
        return [(part, Tally(int(piece[0]), piece[1:])) for part, piece in pieces if piece[0] > 0]

    def probabilities(self, user: Users) -> dict[tuple[int, ...], float]:
        length = len(self.report_bounds)
        return {
            (number, *report, *[0] * (length - 1 - len(report))): chance * tickets / sum(self.tickets)
            for number, (part, tickets) in enumerate(zip(self.parts, self.tickets, strict=True))
            for report, chance in part.probabilities(user).items()
        }
