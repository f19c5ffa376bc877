"""The analyst's side: the first plan of a collection, and what follows from each round's tally."""

from __future__ import annotations

import hashlib
import math
from bisect import bisect_left
from dataclasses import replace

from ldp.accounting import Budget, Guarantee, account, local_only, worst_of
from ldp.accounting.checks import checked_users
from ldp.errors import BudgetError, InputError
from ldp.mechanisms.central.dummies import WithDummies
from ldp.mechanisms.randomness import checked_seed, random_source
from ldp.mechanisms.round import Round, Tally
from ldp.parties.plan import EarlierRound, Plan, Promise
from ldp.protocols.method import Method, Setting
from ldp.protocols.opening import guarantee_of, open_with
from ldp.questions.inquiry import Inquiry, release_of
from ldp.questions.question import Asked, Question
from ldp.releases.release import Release
from ldp.string_users import DISCOVERY

# A round falls this many standard deviations short of its expected size less than once in a million times.
_SHORTFALL = 5
_MOST_RAISED_SHARE = 0.4  # the rounds that follow need their users too
DEFAULT_MIN_REPORTS = 100  # a shuffler's
MOST_DUMMIES = 2**28
_FROM = " from "


def first_plan(domain: Asked, method: Method, budget: Budget, users: int, *, seed: int | None = None) -> Plan:
    """`users` is the fewest users counted on, in all rounds together. A seeded plan is not private.

    Rounds are collected apart, so a central target must be met in the smallest of them.
    """
    seed = checked_seed(seed)
    if budget.noise_by == "curator":
        raise InputError(
            "`noise_by='curator'` has no local guarantee and needs the raw records, which no device sends; "
            "use 'ldp estimate', or choose users or shuffler"
        )
    if method.protocol == "one-record" and budget.noise_by == "users" and budget.bound is None:
        # The blanket would raise the local ε, past limits that devices in the field have set for this plan.
        budget = replace(budget, bound="clones")
    crowd = users = checked_users(users)
    question = Question.of(domain)
    # A holder could not tell how many of a population's absent users an earlier round has used up.
    inquiry = Inquiry(question, method, pilot=question.population is None)
    method.check_prior(question.labels, seeded=seed is not None)
    if question.population is not None and inquiry.most_rounds(budget) > 1:
        raise InputError("a plan with a `population` must have one round; leave out `protocol`")
    if users > (question.population or users):
        raise InputError("`users` is above `population`, which is the number of reports; give the same")

    def start(setting: Setting) -> Round:
        return inquiry.start(replace(setting, local_epsilon=budget.local_epsilon_for(crowd)))

    while True:
        round, guarantee = open_with(start, budget, question.categories, users)
        smallest = _smallest_round(users, round.user_share)
        if smallest >= crowd:
            break
        crowd = smallest
    expected_dummies(round)
    local_epsilon = budget.local_epsilon_for(crowd)
    if round.local_epsilon > local_epsilon:  # a single round, which hides a user among all the others
        local_epsilon, crowd = guarantee.local_epsilon or math.inf, users
    promise = Promise(local_epsilon, budget.central_epsilon, budget.delta, guarantee.bound)
    min_reports = _least_crowd(round, promise, crowd)
    return Plan(
        collection=random_source(seed).words(2).tobytes().hex(),
        protocol=DISCOVERY if question.discovers else method.protocol,
        weight=method.weight,
        private=seed is None,
        promise=promise,
        users=users,
        user_share=_share_to_ask(round, users, min_reports),
        min_reports=min_reports,
        earlier=(),
        round=round,
        domain=question.simplest,
    )


def guarantee_so_far(plan: Plan, tally: Tally, crowd: int | None) -> Guarantee:
    """What holds for every user up to this round. Raises BudgetError if that breaks the plan's promise.

    `crowd` counts the accepted reports of the smallest shuffled batch, and is None if any was not shuffled.
    """
    promise = plan.promise
    guarantee = worst_of(
        local_only(each.reports, each.local_epsilon, promise.delta)
        if each.crowd is None
        else replace(
            batch_guarantee(plan, each.crowd, each.local_epsilon, promise.delta, promise.bound),
            users=each.reports,
        )
        for each in _rounds_so_far(plan, tally, crowd)
    )
    if promise.central_epsilon is not None and guarantee.central_epsilon > promise.central_epsilon:
        cause = f"a batch has only {guarantee.crowd:,}" if guarantee.shuffled else "some were not shuffled"
        raise BudgetError(
            f"the plan promises a central epsilon of {promise.central_epsilon:g}, but these reports give "
            f"{guarantee.central_epsilon:g} since {cause}; pass at least {plan.min_reports:,} through "
            "'ldp shuffle' together"
        )
    return guarantee


def batch_guarantee(plan: Plan, crowd: int, local_epsilon: float, delta: float, bound: str) -> Guarantee:
    """Of so many reports shuffled together. Where there are several rounds, only a general bound holds."""
    if not plan.is_only_round:
        return account(crowd, local_epsilon, delta, bound)
    # More reports never tell more, but a bound's rounding could price them a hair above the promise.
    crowds = {crowd, min(crowd, plan.min_reports)} if bound == "blanket" else {crowd}
    priced = [guarantee_of(plan.round, size, local_epsilon, delta, bound) for size in sorted(crowds)]
    return replace(priced[-1], central_epsilon=min(own.central_epsilon for own in priced))


def expected_dummies(round: Round) -> int:
    """About how many reports a shuffler adds to a batch. Raises InputError if they are too many to write."""
    core = round.core
    dummies = core.categories * core.dummies if isinstance(core, WithDummies) else 0
    if dummies > MOST_DUMMIES:
        raise InputError(
            f"each batch would need about {dummies:,} dummy reports, and a shuffler adds at most "
            f"{MOST_DUMMIES:,}; use fewer items or a larger `central_epsilon`"
        )
    return dummies


def conclude(
    plan: Plan, tally: Tally, crowd: int | None, confidence: float = 0.95, *, origin: str | None = None
) -> Release | Plan:
    """The release or, after an early round, the next plan. Either discloses at `guarantee_so_far`.

    `origin` is that of `disclosure_key`.
    """
    guarantee = guarantee_so_far(plan, tally, crowd)
    outcome = plan.round.decode(tally)
    if isinstance(outcome, Round):
        share = _share_to_ask(outcome, plan.users - guarantee.users, plan.min_reports)
        earlier = _rounds_so_far(plan, tally, crowd, origin)
        return replace(plan, round=outcome, user_share=share, earlier=earlier)
    return release_of(
        plan.question, outcome, guarantee, plan.protocol, confidence, weight=plan.weight, private=plan.private
    )


def disclosure_key(plan: Plan, tally: Tally, crowd: int | None, origin: str | None = None) -> str:
    """Decoding draws no noise, so the same reports disclose nothing new, and a ledger charges them once.

    Fresh reports can have an equal tally, so `origin` must name the batches or files that were read.
    """
    counted = hashlib.sha256(f"{tally.reports} {crowd} ".encode() + tally.counts.astype("<i8").tobytes())
    key = f"plan {plan.fingerprint[:32]} tally {counted.hexdigest()[:32]}"
    return key if origin is None else f"{key}{_FROM}{origin}"


def without_origin(key: str) -> str:
    """The key under which the first release of userldp paid for the same reports."""
    return key.partition(_FROM)[0]


def _rounds_so_far(
    plan: Plan, tally: Tally, crowd: int | None, origin: str | None = None
) -> tuple[EarlierRound, ...]:
    if tally.reports == 0:
        raise InputError("there is no report under this plan; give the plan that the devices answered")
    key = disclosure_key(plan, tally, crowd, origin)
    return *plan.earlier, EarlierRound(plan.fingerprint, plan.round.local_epsilon, tally.reports, crowd, key)


def _smallest_round(users: int, share: float) -> int:
    if share == 1:
        return users
    spread = math.sqrt(users * share * (1 - share))
    return max(1, math.floor(users * min(share, 1 - share) - _SHORTFALL * spread))


def _share_to_ask(round: Round, users_left: int, min_reports: int) -> float:
    """The round's own share, raised where that would leave it with too few reports to be shuffled."""
    least = max(min_reports, DEFAULT_MIN_REPORTS)
    if round.user_share == 1 or users_left < 1 or _smallest_round(users_left, round.user_share) >= least:
        return round.user_share
    expected = (_SHORTFALL / 2 + math.sqrt(_SHORTFALL**2 / 4 + least)) ** 2
    return max(round.user_share, min(expected / users_left, _MOST_RAISED_SHARE))


def _least_crowd(round: Round, promise: Promise, enough: int) -> int:
    target = promise.central_epsilon
    if target is None:
        return 1

    def keeps_promise(crowd: int) -> bool:
        guarantee = guarantee_of(round, crowd, promise.local_epsilon, promise.delta, promise.bound)
        return guarantee.central_epsilon <= target

    return 1 + bisect_left(range(1, enough), True, key=keeps_promise)
