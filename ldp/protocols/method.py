"""`Method` is the operator's choice of a protocol, and of its options."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral

from ldp.accounting import Budget
from ldp.errors import InputError
from ldp.estimate import Estimate
from ldp.mechanisms.by_records import MOST_RECORDS, ByRecords, with_blanks
from ldp.mechanisms.central.trusted_noise import add_noise
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.round import Round
from ldp.protocols import DEFAULT_PROTOCOL, find_protocol
from ldp.protocols.interface import Options, Setting
from ldp.protocols.single_round import single_round
from ldp.releases.release import Release
from ldp.users import Users

_SINGLE_ROUND_PROTOCOLS = ("auto", "one-record")


@dataclass(frozen=True, eq=False)
class Method(Options):
    """A protocol and its options, checked before any data is read.

    Args:
        protocol: "auto", "one-record", "projection", "set", "hadamard", "als" or "als-one-round".
        records_per_user: How many records each user has in the paper's model.
        regime: Forces one of the paper's regimes on "als" and "als-one-round".
        assume_iid: Assume that all records are independent draws from one distribution.
        weight: "users" estimates the mean user's shares, and "records" the shares of all records.
        max_records: With `weight="records"`, the most records that one user counts for.
        prior: An earlier release over the same domain, or its estimate, to take the pilot rounds' place.

    Raises:
        InputError: The protocol is unknown, or the options do not go together.
    """

    protocol: str = DEFAULT_PROTOCOL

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
        for name in "records_per_user", "max_records":
            if (count := getattr(self, name)) is not None:
                if not isinstance(count, Integral) or count < 1:
                    raise InputError(f"`{name}` is {count}; give a whole number of at least 1")
                object.__setattr__(self, name, int(count))
        if not isinstance(self.prior, Release | Estimate | None):
            raise InputError(f"`prior` is a {type(self.prior).__name__}; give an earlier Release")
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
        prior = self.prior_estimate
        if prior is not None and (cap := prior.parameters.get("max_records")) != self.max_records:
            flags = "`weight='users'`" if cap is None else f"`weight='records'` `max_records={cap}`"
            raise InputError(f"the `prior` release was made with {flags}; use the same, or leave it out")

    def check_prior(self, labels: Sequence[str], *, seeded: bool) -> None:
        """Refuse a prior that is of other items, or that would show through a private release."""
        if not isinstance(self.prior, Release):
            self._check_prior_size(len(labels))
            return
        if self.prior.measure != "shares":
            raise InputError(f"the prior measures {self.prior.measure}; give a release of plain shares")
        if self.prior.answer is not None:
            raise InputError("the prior answers another question; give a release of plain shares")
        if tuple(self.prior.labels) != tuple(labels):
            raise InputError("the prior has other items than the domain; run once without `prior`")
        if not self.prior.private and not seeded:
            raise InputError("the prior is not private, and would show through; give one made without `seed`")

    def _check_prior_size(self, categories: int) -> None:
        prior = self.prior_estimate
        if prior is not None and len(prior.shares) != categories:
            raise InputError(
                f"the `prior` release has {len(prior.shares)} categories and the domain has"
                f" {categories}; give a release over the same domain"
            )

    def check_budget(self, budget: Budget) -> None:
        """Refuse a budget that pays only for a single round, if this method asks for something else."""
        if not budget.one_histogram:
            return
        chosen = "`bound='blanket'`" if budget.noise_by == "users" else f"`noise_by={budget.noise_by!r}`"
        for unwanted, given in (
            (f"`protocol={self.protocol!r}`", self.protocol not in _SINGLE_ROUND_PROTOCOLS),
            ("`prior`", self.prior is not None),
            ("`assume_iid`", self.assume_iid),
        ):
            if given:
                raise InputError(
                    f"{chosen} holds only for one round that asks all users alike, so it does not go with "
                    f"{unwanted}; leave out one of the two"
                )

    @property
    def most_rounds(self) -> int:
        return 1 if self.prior is not None else find_protocol(self.protocol).most_rounds

    def start(self, setting: Setting) -> Round:
        self._check_prior_size(setting.categories)
        prior = self.prior_estimate
        if self.max_records is None:
            return self._histogram_round(setting)
        method = self if prior is None else replace(self, prior=with_blanks(prior))
        inner = method._histogram_round(replace(setting, categories=setting.categories + 1))
        return ByRecords(setting.categories, inner, self.max_records)

    def _histogram_round(self, setting: Setting) -> Round:
        if setting.budget is None or not setting.one_histogram:
            return find_protocol(self.protocol).start(self, setting)
        self.check_budget(setting.budget)
        return single_round(setting, setting.budget)


def split_users(round: Round, users: Users, random: Random) -> tuple[Users, Users]:
    """Those who answer this round, and those left for later."""
    if round.user_share >= 1:
        return users, Users.from_lists([])
    asked = round.asks(len(users), random)
    return users.select(asked), users.select(~asked)


def run_rounds(first: Round, batches: Iterable[Users], random: Random) -> Estimate:
    """Run a protocol in this process, without Beam or a shuffle."""
    step: Round | Estimate = first
    while isinstance(step, Round):
        tally, waiting = step.empty_tally(), []
        for batch in batches:
            asked, left = split_users(step, batch, random)
            if len(asked):
                tally += step.tally_users(asked, random)
            if len(left):
                waiting.append(left)
        step, batches = step.decode(add_noise(step, tally, random)), waiting
    return step
