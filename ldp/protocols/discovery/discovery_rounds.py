"""The rounds of discovery, and how each leads to the next. Their reports are made in `string_rounds`."""

from __future__ import annotations

import statistics
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ldp.accounting import Budget
from ldp.errors import InputError
from ldp.estimate import project_onto_simplex
from ldp.mechanisms.hashed_set import HashedSet
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import SubsetSelection
from ldp.mechanisms.round import Round, Tally
from ldp.mechanisms.strings.string_rounds import StringByte, StringCount, StringKey, StringList
from ldp.protocols.discovery.confirmation import Found, confirm
from ldp.protocols.discovery.leads import HASHES, MOST_SPELT_AT_ONCE, read_leads, stems_of, worth_spelling
from ldp.protocols.discovery.search import (
    CONFIRMING,
    FIRST_SPELLING,
    KEYING,
    LAST_SPELLING,
    MOST_CELLS,
    SHARES,
    TYPICAL_LENGTH,
    Search,
)
from ldp.protocols.discovery.signals import Signal
from ldp.protocols.discovery.speller import Speller
from ldp.protocols.interface import Setting

ROUNDS = len(SHARES)
_SIZES = 10  # the last stands for 512 strings or more
_LEAST_GROUPS, _LEAST_CELLS = 64, 4_000
_CELLS_FOR_A_KEY = 250  # with fewer, a wrong byte too often lands in another key's cell


def first_round(setting: Setting) -> Round:
    check_discovery_budget(setting.budget)
    if setting.one_histogram:
        raise InputError("`noise_by='curator'` discovers from the raw log, in no rounds; use 'ldp discover'")
    search = Search(setting.users, setting.local_epsilon)
    return Counting(search.one_record(_SIZES), search)


def check_discovery_budget(budget: Budget | None) -> None:
    if budget is not None and budget.one_histogram and budget.noise_by != "curator":
        option = "`noise_by='shuffler'`" if budget.noise_by == "shuffler" else "`bound='blanket'`"
        raise InputError(f"{option} holds for one round over a public list, not for discovery; leave it out")


class _Stage(Round):
    search: Search

    @property
    def user_share(self) -> float:
        return self.search.user_share


@dataclass(frozen=True, eq=False)
class Counting(StringCount, _Stage, kind="string-count"):
    """Learns how many distinct strings a typical user holds."""

    search: Search

    def decode(self, tally: Tally) -> Round:
        sizes = project_onto_simplex(self.inner.oracle.decode(tally.counts, tally.reports)[0])
        median = 2 ** np.interp(0.5, np.cumsum([0, *sizes]), np.arange(len(sizes) + 1)) - 0.5
        search = replace(self.search, stage=KEYING, strings_per_user=round(max(float(median), 1.0), 1))
        # Noise salts the hashes, so two strings that share a key in one run hardly do in the next.
        salt = zlib.crc32(tally.counts.astype("<i8").tobytes())
        return Keying(search.key_mechanism(), salt, HASHES, search)

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        return [cls(OneRecord(3, SubsetSelection(3, 1.0, 1)), Search(100, 1.0))]


@dataclass(frozen=True, eq=False)
class Keying(StringKey, _Stage, kind="string-key"):
    """Learns which keys are frequent."""

    search: Search

    def decode(self, tally: Tally) -> Round:
        leads = read_leads(tally, Signal.of(self.inner), most=3 * MOST_SPELT_AT_ONCE)
        users = max(round(tally.reports / SHARES[KEYING]), 1)  # more may have come than a plan counted on
        return _spelling(replace(self.search, stage=FIRST_SPELLING, users=users, leads=leads), self.salt)

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        return [cls(HashedSet(7, 1.0, 2, 5, 7), 3, 2, Search(100, 1.0, KEYING))]


@dataclass(frozen=True, eq=False)
class Spelling(StringByte, _Stage, kind="string-byte"):
    """Learns the strings behind some of the keys."""

    search: Search

    def decode(self, tally: Tally) -> Round:
        search, keys = self.search, set(self.keys)
        speller = Speller(
            self, tally, [lead for lead in search.leads if lead.key in keys], search.strings_per_user
        )
        spelt = speller.spell_all(search.candidates)
        candidates = (*search.candidates, *(text for texts in spelt.values() for text in texts))
        left = tuple(lead for lead in search.leads if lead.key not in spelt)
        if search.stage < LAST_SPELLING:
            return _spelling(
                replace(search, stage=LAST_SPELLING, leads=left, candidates=candidates), self.salt
            )
        crowded_out = [lead.share * lead.chance for lead in left if lead.key not in keys]
        passed_over = max(crowded_out, default=0.0) if len(keys) == MOST_SPELT_AT_ONCE else 0.0
        search = replace(search, stage=CONFIRMING, leads=(), candidates=(), passed_over=passed_over)
        return Confirming(search.one_record(max(len(candidates), 1) + 1), candidates, search)

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        inner = OneRecord(6, SubsetSelection(6, 1.5, 2))
        return [cls(inner, 3, 2, (0, 1, 2, 4, 5, 254, 255), ("a", "ab"), 4, Search(100, 1.5, FIRST_SPELLING))]


@dataclass(frozen=True, eq=False)
class Confirming(StringList, _Stage, kind="string-list"):
    """Asks fresh users about the candidates."""

    search: Search

    def decode(self, tally: Tally) -> Found:
        length = statistics.median_high([len(text.encode()) for text in self.strings] or [TYPICAL_LENGTH])
        return confirm(self.strings, self.inner.oracle, tally, self.search.least_share(length), length)

    @classmethod
    def small_cases(cls) -> Sequence[Self]:
        return [cls(OneRecord(3, SubsetSelection(3, 1.0, 1)), ("a", "é"), Search(100, 1.0, CONFIRMING))]


def _spelling(search: Search, salt: int) -> Spelling:
    stems, signal = stems_of(search.candidates), Signal.of(search.one_record(MOST_CELLS))
    reports = search.users * SHARES[search.stage]
    listed = worth_spelling(search.leads, stems, signal, reports, search.strings_per_user)
    return Spelling(
        search.one_record(min(max(_CELLS_FOR_A_KEY * len(listed), _LEAST_CELLS), MOST_CELLS)),
        salt,
        HASHES,
        keys=tuple(sorted(lead.key for lead in listed)),
        stems=stems,
        groups=max([_LEAST_GROUPS, *(lead.length + 1 for lead in listed)]) if listed else 1,
        search=search,
    )
