"""The device's side: one user's records become one report. It needs numpy only."""

from __future__ import annotations

import contextlib
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ldp.errors import BudgetError, InputError
from ldp.mechanisms.randomness import Random, random_source
from ldp.mechanisms.round import Round
from ldp.mechanisms.stand_ins import stand_ins
from ldp.mechanisms.who_answers import draw_asked
from ldp.parties import spending
from ldp.parties.held_records import Records, counted_records
from ldp.parties.memory import Memory, as_memory
from ldp.parties.plan import Plan
from ldp.parties.reports import pack, report_size
from ldp.string_users import Strings, StringUsers, string_of
from ldp.users import MOST_RECORDS_OF_AN_ITEM, Users


class Client:
    """Answers a plan, given as a `Plan`, its JSON or a `pathlib.Path`.

    The cost of a report is worked out from the plan's round, not read from its promise. If that is above
    `max_local_epsilon`, BudgetError is raised here, before any record is seen. `report` raises it if a new
    collection would take the sum over all those in its `memory` above `max_total_epsilon`.
    """

    def __init__(
        self,
        plan: Plan | str | bytes | os.PathLike[str],
        *,
        max_local_epsilon: float,
        max_total_epsilon: float = math.inf,
        seed: int | None = None,
    ) -> None:
        if isinstance(plan, os.PathLike):
            plan = Plan.read(plan)
        self.plan = plan if isinstance(plan, Plan) else Plan.from_json(plan)
        check_consent(self.plan, max_local_epsilon, seed)
        if not (isinstance(max_total_epsilon, int | float) and max_total_epsilon > 0):
            raise InputError(f"`max_total_epsilon` is {max_total_epsilon!r}; give a positive number")
        self._most_total = float(max_total_epsilon)
        self._random = random_source(seed)
        # Builds the domains' tables now, so that no unknown item does it later, and slowly.
        for axis in self.plan.question.axes.values():
            with contextlib.suppress(InputError):
                axis.code("")
        digits = 2 * report_size(self.plan.round.report_bounds)
        self._own_report = re.compile(f"{self.plan.header.hex()}[0-9a-f]{{{digits}}}")

    @property
    def local_epsilon(self) -> float:
        return self.plan.round.local_epsilon

    def report(self, records: Records, memory: Memory | str | os.PathLike[str] | None = None) -> bytes | None:
        """The bytes to send, or None if this user does not answer this round.

        `records` lists the user's items, or maps each to its count (as `value_counts()` of pandas does).
        Under a plan with bins they are numbers, and with slices each is a tuple such as (course, item).
        No item, and no lack of items, changes the length of the report or whether there is one. `memory` is
        this user's folder or store. With it, the user reports once in a collection, and gets the same bytes
        if asked again. Without it, which only a plan of one round allows, each call spends `local_epsilon`
        anew.
        """
        counted = counted_records(records)
        if memory is None:
            if not self.plan.is_only_round:
                raise InputError(
                    "a user answers only one round of this plan; give memory=FOLDER to keep track"
                )
            if self._most_total < math.inf:
                raise InputError("`max_total_epsilon` needs a `memory` to keep the total in; give a folder")
            return self._privatize(counted)
        memory, name = as_memory(memory), self.plan.collection
        kept = memory.get(name)
        if kept is None:
            if not self._is_asked(memory):
                return None
            report = self._privatize(counted)
            spending.pay(memory, name, self.local_epsilon, self._most_total)
            kept = memory.setdefault(name, report.hex())
        return bytes.fromhex(kept) if self._own_report.fullmatch(kept) else None

    def _is_asked(self, memory: Memory) -> bool:
        """Drawn once for each round: a device that polled and drew again would crowd into the first."""
        share = self.plan.user_share
        if share == 1:
            return True
        name = f"{self.plan.collection}.{self.plan.round_number}"
        turn = memory.get(name) or memory.setdefault(
            name, "now" if draw_asked(share, 1, self._random)[0] else "later"
        )
        return turn == "now"

    def _privatize(self, counted: Iterable[tuple[Any, int]]) -> bytes:
        user = (
            _holder_of_strings(counted)
            if self.plan.question.discovers
            else _one_user(self._histogram(counted))
        )
        rows = self.plan.round.privatize(user, self._random)
        return self.plan.header + pack(rows, self.plan.round.report_bounds).tobytes()

    def _histogram(self, counted: Iterable[tuple[Any, int]]) -> Mapping[int, int]:
        held: Counter[int] = Counter()
        for item, count in counted:
            if count > 0 and (code := self.plan.question.code(item)) is not None:
                held[code] += count
        stand_in = int(stand_ins(self.plan.question, 1, self._random)[0])
        return held or {stand_in: 1}


def _one_user(held: Mapping[int, int]) -> Users:
    items = sorted(held)
    counts = [min(held[item], MOST_RECORDS_OF_AN_ITEM) for item in items]
    return Users(np.array([0, len(items)]), np.array(items, np.int32), np.array(counts, np.int64))


def _holder_of_strings(counted: Iterable[tuple[Any, int]]) -> Users:
    held: Counter[str] = Counter()
    for item, count in counted:
        if count > 0:
            held[string_of(item)] += count
    held = held or Counter([""])
    return StringUsers.holding(_one_user(dict(enumerate(held.values()))), Strings.of(held))


def check_consent(plan: Plan, max_local_epsilon: float, seed: int | None) -> None:
    """What everyone who privatizes under another party's plan checks first."""
    if not (isinstance(max_local_epsilon, Real) and 0 < max_local_epsilon < math.inf):
        raise InputError(f"the most local epsilon is {max_local_epsilon!r}; give a positive, finite number")
    if not plan.round.local_epsilon <= max_local_epsilon:
        raise BudgetError(
            f"the plan costs a local epsilon of {plan.round.local_epsilon:.6g}, above the limit of "
            f"{max_local_epsilon:.6g}; ask its author for a cheaper plan"
        )
    if seed is not None and plan.private:
        raise InputError("seeded reports are not private; leave the seed out, or use a plan made with `seed`")
    if seed is not None and seed < 0:
        raise InputError(f"the seed is {seed}; give 0 or more")
    if not _rehearses(plan.round):
        raise InputError("the plan's round does not give valid reports; get the plan anew from its author")


def _rehearses(round: Round) -> bool:
    """A round that failed for some records only would show, by a missing report, who holds them."""
    last = round.categories - 1
    owners, items, counts = np.array([[0, 1, 2, 2, 2], [0, last, 0, last // 2, last], [1, 1, 1, 9, 2**20]])
    extremes = Users.from_records(owners, items, counts)
    try:
        return bool(round.accepts(round.privatize(extremes, Random())).all())
    except (ArithmeticError, LookupError, ValueError, MemoryError):
        return False
