"""A protocol is a way to choose a first round; `Method` is the operator's choice of one."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields, replace

from ldp.arrays import Floats
from ldp.errors import InputError
from ldp.estimate import Estimate
from ldp.mechanisms.by_records import MOST_RECORDS, ByRecords, with_blanks
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.round import Round
from ldp.protocols import DEFAULT_PROTOCOL, find_protocol
from ldp.users import Users


@dataclass(frozen=True)
class Setting:
    """The public facts that a first round is chosen from."""

    categories: int
    users: int
    local_epsilon: float


@dataclass(frozen=True)
class Protocol:
    start: Callable[[Method, Setting], Round]
    most_rounds: int
    options: frozenset[str] = frozenset()  # the fields of `Method` that it reads
    required: frozenset[str] = frozenset()  # those that it cannot do without
    check: Callable[[Method], None] | None = None  # refuses options that do not go together
    # Of each category's raw estimate, predicted for users who draw independently from the given shares.
    variance: Callable[[Method, Setting, Floats], Floats] | None = None


@dataclass(frozen=True, eq=False)
class Method:
    """A protocol and its options. Each is named as its flag is, and is checked before any data is read."""

    protocol: str = DEFAULT_PROTOCOL
    records_per_user: int | None = field(default=None, kw_only=True)
    regime: str | None = field(default=None, kw_only=True)
    assume_iid: bool = field(default=False, kw_only=True)
    weight: str = field(default="users", kw_only=True)
    max_records: int | None = field(default=None, kw_only=True)
    prior: Estimate | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        protocol = find_protocol(self.protocol)
        for option in fields(self)[1:]:
            flag = f"`{option.name}`"
            given = getattr(self, option.name) != option.default
            # The number of records describes the data, so one command line can serve every protocol.
            if given and option.name not in {*protocol.options, "records_per_user"}:
                raise InputError(f"the protocol {self.protocol} does not use {flag}; leave it out")
            if not given and option.name in protocol.required:
                raise InputError(f"the protocol {self.protocol} needs {flag}; give it")
        for flag, count in ("`records_per_user`", self.records_per_user), ("`max_records`", self.max_records):
            if count is not None and (not isinstance(count, int) or count < 1):
                raise InputError(f"{flag} is {count}; give a whole number of at least 1")
        if self.weight not in ("users", "records"):
            raise InputError(f"`weight` is {self.weight!r}; give users or records")
        self._check_weight()
        if protocol.check is not None:
            protocol.check(self)

    def _check_weight(self) -> None:
        if self.weight == "records" and self.max_records is None:
            raise InputError("`weight='records'` needs a cap on one user's weight; give `max_records`")
        if self.weight == "users" and self.max_records is not None:
            raise InputError("`max_records` applies only with `weight='records'`; add that, or leave it out")
        if (self.max_records or 0) > MOST_RECORDS:
            raise InputError(f"`max_records` is {self.max_records}; give at most {MOST_RECORDS}")
        if self.prior is not None and (cap := self.prior.parameters.get("max_records")) != self.max_records:
            flags = "`weight='users'`" if cap is None else f"`weight='records'` `max_records={cap}`"
            raise InputError(f"the `prior` release was made with {flags}; use the same, or leave it out")

    @property
    def most_rounds(self) -> int:
        return 1 if self.prior is not None else find_protocol(self.protocol).most_rounds

    def start(self, setting: Setting) -> Round:
        if self.prior is not None and len(self.prior.shares) != setting.categories:
            raise InputError(
                f"the `prior` release has {len(self.prior.shares)} categories and the domain has"
                f" {setting.categories}; give a release over the same domain"
            )
        start = find_protocol(self.protocol).start
        if self.max_records is None:
            return start(self, setting)
        method = self if self.prior is None else replace(self, prior=with_blanks(self.prior))
        inner = start(method, replace(setting, categories=setting.categories + 1))
        return ByRecords(setting.categories, inner, self.max_records)


def split_users(round: Round, users: Users, random: Random) -> tuple[Users, Users]:
    """Those who answer this round, and those left for later. Each user draws secretly and afresh."""
    if round.user_share >= 1:
        return users, Users.from_lists([])
    asked = random.bernoulli(round.user_share, len(users))
    return users.select(asked), users.select(~asked)


def run_rounds(first: Round, batches: Iterable[Users], random: Random) -> Estimate:
    """Run a protocol in this process, without Beam or a shuffle."""
    step: Round | Estimate = first
    while isinstance(step, Round):
        tally, waiting = step.empty_tally(), []
        for batch in batches:
            asked, left = split_users(step, batch, random)
            if len(asked):
                tally += step.tally(step.privatize(asked, random))
            if len(left):
                waiting.append(left)
        step, batches = step.decode(tally), waiting
    return step
