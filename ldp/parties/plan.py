"""The public question of one round, which devices, the shuffler and the analyst all hold."""

from __future__ import annotations

import json
import os
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ldp.documents import digest, parse_document
from ldp.domain import Domain
from ldp.errors import InputError
from ldp.mechanisms.round import Round
from ldp.mechanisms.strings.string_rounds import StringRound
from ldp.parties.reports import MOST_REPORT_BYTES, report_header, wire_size
from ldp.protocols.round_kinds import registered_rounds
from ldp.questions.question import Question
from ldp.typed_json import decode, encode

FORMAT, VERSION = "userldp-plan", 2  # the newest. A plan takes the oldest that holds it.
MOST_PLAN_BYTES = 2**27
MOST_ROUNDS = 16


@dataclass(frozen=True)
class Promise:
    """The most that the collection spends. The aggregator discloses nothing that would cost more."""

    local_epsilon: float
    central_epsilon: float | None
    delta: float
    bound: str

    def __post_init__(self) -> None:
        central_is_valid = self.central_epsilon is None or self.central_epsilon > 0
        if not (self.local_epsilon > 0 and central_is_valid and 0 <= self.delta < 1):
            raise ValueError("its promise is no valid budget")


@dataclass(frozen=True)
class EarlierRound:
    """What the guarantee of a later round's release must take into account."""

    fingerprint: str
    local_epsilon: float
    reports: int
    crowd: int | None  # the accepted reports of its smallest shuffled batch; None if any was not shuffled
    disclosure: str  # the key under which a ledger holds what the round disclosed

    def __post_init__(self) -> None:
        crowd = self.reports if self.crowd is None else self.crowd
        if not (self.local_epsilon > 0 and 1 <= crowd <= self.reports):
            raise ValueError("the figures of an earlier round are impossible")


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """One round of a collection. `ldp.parties.collection` makes the first plan, and each later one."""

    collection: str  # random, and the same in all rounds: a device reports once for each value
    protocol: str
    weight: str
    private: bool  # False allows seeded reports, and marks the release
    promise: Promise
    users: int  # the fewest counted on, in all rounds together
    user_share: float  # the chance that a user who has not reported answers now; 1 in the last round
    min_reports: int  # the smallest shuffled batch that keeps the promise
    earlier: tuple[EarlierRound, ...]
    round: Round
    domain: Domain | Question  # a plain domain asks for the shares of its items

    def __post_init__(self) -> None:
        if not re.fullmatch("[0-9a-f]{32}", self.collection):
            raise ValueError("its collection is not 32 hexadecimal digits")
        if self.weight not in ("users", "records"):
            raise ValueError("its weight is neither users nor records")
        if min(self.users, self.min_reports) < 1 or len(self.earlier) >= MOST_ROUNDS:
            raise ValueError("its users, its min_reports or its number of rounds is out of range")
        if self.round.categories != self.domain.categories:
            raise ValueError("its round and its domain differ in their number of categories")
        if isinstance(self.round, StringRound) != self.question.discovers:
            raise ValueError("only one of its round and its domain is about strings")
        if not 0 < self.user_share <= 1 or self.is_last_round != (self.round.user_share == 1):
            raise ValueError("its round asks an impossible share of the users")
        if not 0 < self.round.local_epsilon <= self.promise.local_epsilon:
            raise ValueError(
                f"its round costs a local epsilon of {self.round.local_epsilon:.6g}, "
                f"but it promises {self.promise.local_epsilon:.6g}"
            )
        if self.question.population is not None and not self.is_only_round:
            raise ValueError("it has a population and several rounds")
        bounds = self.round.report_bounds
        if not (bounds and all(1 <= bound <= 2**32 for bound in bounds)):
            raise ValueError("its round has impossible reports")
        if wire_size(bounds) > MOST_REPORT_BYTES:
            raise ValueError(f"its reports are longer than {MOST_REPORT_BYTES} bytes")

    @cached_property
    def question(self) -> Question:
        return Question.of(self.domain)

    @property
    def version(self) -> int:
        return 1 if isinstance(self.domain, Domain) else 2

    @property
    def round_number(self) -> int:
        return len(self.earlier) + 1

    @property
    def is_last_round(self) -> bool:
        return self.user_share == 1

    @property
    def is_only_round(self) -> bool:
        return self.is_last_round and not self.earlier

    @cached_property
    def fingerprint(self) -> str:
        """Covers every value of the plan. It detects a change, and does not say who the author is."""
        return digest(self._document)

    @cached_property
    def header(self) -> bytes:
        """What every report under this plan starts with."""
        return report_header(self.fingerprint)

    @cached_property
    def _document(self) -> dict[str, Any]:
        members = encode(self)
        del members["kind"]
        return {"format": FORMAT, "version": self.version, **members}

    def to_json(self) -> str:
        """One member a line."""
        members = {
            "format": FORMAT,
            "version": self.version,
            "fingerprint": self.fingerprint,
            **self._document,
        }
        lines = [
            f'  "{name}": {json.dumps(value, ensure_ascii=False, allow_nan=False)}'
            for name, value in members.items()
        ]
        text = "{\n" + ",\n".join(lines) + "\n}\n"
        _check_size(text.encode())
        return text

    @classmethod
    def from_json(cls, text: str | bytes) -> Plan:
        """Raises InputError, and nothing else, for any text that is not a whole and consistent plan."""
        _check_size(text)
        registered_rounds()
        try:
            document = _open(parse_document(text))
            members = {name: value for name, value in document.items() if name not in ("format", "version")}
            plan: Plan = decode({"kind": "plan", **members}, cls, "plan")
            if document["version"] < plan.version:
                raise ValueError(f"it asks what version {document['version']} cannot hold")
        except ValueError as error:
            cause = str(error).split("; ")[0][:300]
            raise InputError(f"the plan cannot be used: {cause}; get it anew from its author") from None
        # A round may since have gained a field with a default, which must not change the fingerprint.
        vars(plan)["_document"] = document
        return plan

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Plan:
        with open(path, "rb") as file:
            return cls.from_json(file.read(MOST_PLAN_BYTES + 1))


def _open(document: Any) -> dict[str, Any]:
    """The members other than the fingerprint, once they are seen to match it."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError("it is not a userldp plan")
    version = decode(document.get("version"), int, "its version")
    if not 1 <= version <= VERSION:
        raise ValueError(
            f"it has version {version}, and this userldp reads up to {VERSION} (upgrade userldp)"
        )
    if document.pop("fingerprint", None) != digest(document):
        raise ValueError("it was changed after its fingerprint was taken")
    return document


def _check_size(text: str | bytes) -> None:
    if len(text) > MOST_PLAN_BYTES:
        raise InputError(f"the plan is larger than {MOST_PLAN_BYTES >> 20} MiB; use a smaller domain")
