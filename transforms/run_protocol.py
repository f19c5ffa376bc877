"""A whole protocol as a Beam graph: count the users, run each round, account, release."""

from __future__ import annotations

import operator
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam.transforms import trigger

from ldp.accounting import Budget, Guarantee
from ldp.errors import InputError
from ldp.estimate import Estimate
from ldp.mechanisms.central.trusted_noise import add_noise
from ldp.mechanisms.randomness import checked_seed, random_source
from ldp.mechanisms.round import Round
from ldp.protocols.discovery.curated_discovery import CuratedDiscovery, Shown
from ldp.protocols.discovery.discovery_rounds import check_discovery_budget
from ldp.protocols.method import Method
from ldp.questions.inquiry import Inquiry, release_of
from ldp.questions.question import Asked, Question
from ldp.releases.release import Release, check_confidence
from userldp.transforms.aggregate import Aggregate
from userldp.transforms.batching.attach import Attach
from userldp.transforms.batching.checksums import MODULUS, checksum_of, content_of
from userldp.transforms.batching.threads import is_single_threaded_batch
from userldp.transforms.batching.user_batch import UserBatch
from userldp.transforms.discovery.threshold_strings import ThresholdStrings
from userldp.transforms.fill_population import FillPopulation
from userldp.transforms.group import DEFAULT_SHARDS
from userldp.transforms.privatize import PrivatizeShare
from userldp.transforms.shuffle import Shuffle, buckets_for
from userldp.transforms.sum_users import SumUsers
from userldp.transforms.windows import release_window


@dataclass(frozen=True)
class Progress:
    step: Round | Estimate
    guarantee: Guarantee
    reports: int = 0
    checksum: int = 0  # of who answered; it is never published


class CountUsers(beam.PTransform):
    """The number of users in each window that has any. It is public."""

    def expand(self, users: beam.PCollection) -> beam.PCollection:
        return users | "Sizes" >> beam.Map(len) | "Add" >> beam.CombineGlobally(sum).without_defaults()


class RunProtocol(beam.PTransform):
    """Batches of users to one `Release` for each window with at least `min_users` of them.

    Each user must stand once in a window's batches. Which round a user answers is secret, so the guarantee
    is accounted over all of them.

    Args:
        domain: The `Domain`, list or `Question` that the users were grouped under. A question's population
            is filled here, in the global window and in each other that has a user.
        method: The protocol and its options.
        budget: What each window spends, and whose noise that rests on.
        confidence: The level of each interval.
        min_users: A window with fewer users gives no release.
        shards: The same number as in the grouping.
        seed: For tests only. It marks the release as not private.

    Raises:
        InputError: For an argument out of range, a method that the budget does not pay for, a prior that is
            of other items or not private, or windows that can fire twice or merge.
        RuntimeError: While the job runs, if the runner did not take exactly one report from each user.
    """

    def __init__(
        self,
        domain: Asked,
        method: Method,
        budget: Budget,
        *,
        confidence: float = 0.95,
        min_users: int = 1,
        shards: int = DEFAULT_SHARDS,
        seed: int | None = None,
    ) -> None:
        super().__init__()
        shards = operator.index(shards)
        check_confidence(confidence)
        method.check_budget(budget)
        if min_users < 1:
            raise InputError(f"`min_users` is {min_users}; give 1 or more")
        self._question = Question.of(domain)
        if self._question.discovers:
            check_discovery_budget(budget)
        if (self._question.population or min_users) < min_users:
            raise InputError("`min_users` is above `population`, so nothing could be released; leave it out")
        self._job = _Job(Inquiry(self._question, method), budget, confidence, min_users, private=seed is None)
        method.check_prior(self._question.labels, seeded=seed is not None)
        self._shards = shards
        self._seed = checked_seed(seed)

    def display_data(self) -> dict[str, Any]:
        return {"protocol": self._job.inquiry.method.protocol, "categories": self._question.categories}

    def expand(self, users: beam.PCollection[UserBatch]) -> beam.PCollection[Release]:
        require_one_pane(users.windowing)
        if self._question.discovers and self._job.budget.noise_by == "curator":
            return self._by_threshold(users)
        if self._question.population is not None:
            users |= FillPopulation(self._question, self._seed)
        crowd = users | CountUsers()
        progress = crowd | "Start" >> beam.FlatMap(_start, self._job)
        buckets, budget = buckets_for(self._shards), self._job.budget
        # On Flink each reader of a side input takes an eighth of a small cluster's network buffers.
        known_crowd = crowd if is_single_threaded_batch(users.pipeline.options) else None
        for stage in range(1, self._job.inquiry.most_rounds(budget) + 1):
            round = progress | f"Round{stage}" >> beam.FlatMap(_open_round)
            if budget.noise_by == "curator":
                tally = users | SumUsers(round, self._shards)
            else:
                reports, users = users | f"Privatize{stage}" >> PrivatizeShare(
                    round, stage, self._shards, self._seed
                )
                tally = (
                    reports
                    | f"Shuffle{stage}" >> Shuffle(buckets, crowd=known_crowd, seed=self._seed)
                    | f"Aggregate{stage}" >> Aggregate(round, buckets=buckets)
                )
            decode = beam.Map(_decode, self._seed)
            progress = progress | f"Await{stage}" >> Attach(tally) | f"Decode{stage}" >> decode
        return progress | "Release" >> beam.Map(_release, self._job)

    def _by_threshold(self, users: beam.PCollection[UserBatch]) -> beam.PCollection[Release]:
        """No round can hold a sum for every string, so a curator's discovery has a graph of its own."""
        windowed = not isinstance(users.windowing.windowfn, beam.window.GlobalWindows)
        curator = CuratedDiscovery.within(self._job.budget, windowed)
        shown = users | ThresholdStrings(curator.mechanism, self._shards, self._seed)
        progress = users | CountUsers() | Attach(shown) | "Decode" >> beam.FlatMap(_found, curator, self._job)
        return progress | "Release" >> beam.Map(_release, self._job)


@dataclass(frozen=True)
class _Job:
    inquiry: Inquiry
    budget: Budget
    confidence: float
    min_users: int
    private: bool


def require_one_pane(windowing: Any) -> None:
    fires_once = windowing.triggerfn in (trigger.DefaultTrigger(), trigger.AfterWatermark())
    if not fires_once or windowing.allowed_lateness > 0 or windowing.windowfn.is_merging():
        raise InputError(
            "these windows can fire or merge again, which would make a user report twice; "
            "use fixed windows with the default trigger and no allowed lateness, or `ldp stream`"
        )


def _start(users: int, job: _Job) -> list[Progress]:
    if job.inquiry.question.population not in (None, users):
        raise RuntimeError("the runner mixed two attempts at filling the population; nothing is released")
    if users < job.min_users:
        return []
    return [Progress(*job.inquiry.open(job.budget, users))]


def _open_round(progress: Progress) -> list[Round]:
    if isinstance(progress.step, Estimate):
        return []
    allowed = progress.guarantee.local_epsilon
    if allowed is not None and progress.step.local_epsilon > allowed:
        raise RuntimeError(f"the round {progress.step.kind} would spend more than the local budget")
    return [progress.step]


def _decode(
    pair: tuple[Progress, list[Any]], seed: int | None = None, window: Any = beam.DoFn.WindowParam
) -> Progress:
    progress, tallies = pair
    if isinstance(progress.step, Estimate):
        return progress
    tally = sum(map(content_of, tallies), progress.step.empty_tally())
    # Nobody outside the job sees its shuffled reports, so a shuffler's dummies can join their counts here.
    tally = add_noise(progress.step, tally, random_source(seed, abs(window.end.micros)))
    checksum = (progress.checksum + (checksum_of(tallies) or 0)) % MODULUS
    return Progress(
        progress.step.decode(tally), progress.guarantee, progress.reports + tally.reports, checksum
    )


def _found(pair: tuple[int, list[list[Shown]]], curator: CuratedDiscovery, job: _Job) -> list[Progress]:
    users, (shown,) = pair
    if users < job.min_users:
        return []
    return [Progress(curator.estimate(shown, users), curator.guarantee(users), reports=users)]


def _release(progress: Progress, job: _Job, window: Any = beam.DoFn.WindowParam) -> Release:
    # The guarantee counts on exactly one report from each user, whatever the runner retried.
    if not isinstance(progress.step, Estimate) or progress.reports != progress.guarantee.users:
        raise RuntimeError(
            f"{progress.guarantee.users} users gave {progress.reports} reports; nothing is released"
        )
    if progress.checksum:
        raise RuntimeError(
            "the runner mixed two attempts at one step, so some users reported twice and others never; "
            "nothing is released"
        )
    return release_of(
        job.inquiry.question,
        progress.step,
        progress.guarantee,
        job.inquiry.method.protocol,
        confidence=job.confidence,
        weight=job.inquiry.method.weight,
        window=release_window(window),
        private=job.private,
    )
