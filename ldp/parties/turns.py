"""Which users of a log answer which round, when one holder privatizes for them all in separate runs."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass

import numpy as np

from ldp.arrays import Mask
from ldp.errors import BudgetError, InputError
from ldp.mechanisms.who_answers import TICKETS, asked_range, is_asked
from ldp.parties.memory import Memory
from ldp.parties.plan import Plan


@dataclass(frozen=True)
class Turn:
    """The users whose ticket, a hash of the collection and their id, is from `start` and below `stop`.

    The hash need not be secret: rounds that are collected apart show who answered which anyway.
    """

    plan: str  # its fingerprint
    collection: str
    start: int
    stop: int

    def includes(self, ids: Iterable[str]) -> Mask:
        salt = bytes.fromhex(self.collection)
        hashes = b"".join([hashlib.blake2b(text.encode(), digest_size=8, salt=salt).digest() for text in ids])
        return is_asked(np.frombuffer(hashes, dtype=">u8"), range(self.start, self.stop))

    @property
    def is_everyone(self) -> bool:
        return self.stop - self.start == TICKETS


@dataclass(frozen=True)
class Draw:
    """One run's reports, kept unseen under a name that no other run uses, and where they are to go."""

    name: str
    destination: str


def next_turn(plan: Plan, memory: Memory | None) -> Turn:
    """Starts where the holder's own memory says the last round ended, whatever the plan says of that."""
    if memory is None:
        if not plan.is_only_round:
            raise InputError(
                "each user answers only one round of this plan; give `memory`, a folder to keep track in"
            )
        return Turn(plan.fingerprint, plan.collection, 0, TICKETS)
    _refuse_ended(plan, memory)
    start = _end_of_last_round(plan, memory) if plan.earlier else 0
    if start == TICKETS:
        raise BudgetError(
            "every user has already reported in this collection; ask why there is another round"
        )
    return Turn(plan.fingerprint, plan.collection, start, asked_range(plan.user_share, start).stop)


def take_turn(plan: Plan, turn: Turn, memory: Memory, draw: Draw) -> None:
    """Call before reports become visible. It returns for one draw of a round only; drop any other unseen."""
    _refuse_ended(plan, memory)
    claim = json.dumps({"plan": turn.plan, "stop": turn.stop, "draw": asdict(draw)})
    if memory.setdefault(_name(plan, plan.round_number, "turn"), claim) != claim:
        raise _answered(plan)


def unfinished_draw(plan: Plan, memory: Memory, destination: str) -> Draw | None:
    """The draw of a turn that was taken and not ended. It may have been seen, so no other can replace it."""
    _refuse_ended(plan, memory)
    text = memory.get(_name(plan, plan.round_number, "turn"))
    if text is None:
        return None
    try:
        claim = json.loads(text)
        draw, fingerprint = Draw(**claim["draw"]), claim["plan"]
    except (LookupError, TypeError, ValueError):
        raise _answered(plan) from None
    if fingerprint != plan.fingerprint:
        raise _answered(plan)
    if draw.destination != destination:
        raise BudgetError(
            f"a run that was cut short may have written this round's reports to {draw.destination}, and in "
            "two places they could count twice; give that `output` to finish it"
        )
    return draw


def end_turn(plan: Plan, memory: Memory) -> None:
    memory.setdefault(_name(plan, plan.round_number, "done"), "done")


def _refuse_ended(plan: Plan, memory: Memory) -> None:
    if memory.get(_name(plan, plan.round_number, "done")) is not None:
        raise _answered(plan)


def _end_of_last_round(plan: Plan, memory: Memory) -> int:
    try:
        claim = json.loads(memory.get(_name(plan, len(plan.earlier), "turn")) or "")
        if claim["plan"] == plan.earlier[-1].fingerprint and 0 <= claim["stop"] <= TICKETS:
            return int(claim["stop"])
    except (LookupError, TypeError, ValueError):
        pass
    raise InputError(
        f"the memory does not show who answered round {len(plan.earlier)} of this collection, so they could "
        "report twice; give the `memory` that was used for that round"
    )


def _name(plan: Plan, round_number: int, what: str) -> str:
    return f"{plan.collection}.{round_number}.{what}"


def _answered(plan: Plan) -> BudgetError:
    return BudgetError(
        f"round {plan.round_number} of this collection has been answered with this memory, and a second "
        "report would cost its users again; use the reports made then"
    )
