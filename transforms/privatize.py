"""Where the local guarantee starts: users in, one packed report each out."""

from __future__ import annotations

from collections.abc import Iterator
from operator import attrgetter
from typing import Any

import apache_beam as beam

from ldp.mechanisms.randomness import random_source
from ldp.mechanisms.round import Round
from ldp.parties.reports import pack
from userldp.transforms.batching.attach import RoundSource, WithRound
from userldp.transforms.batching.counters import advance
from userldp.transforms.batching.threads import ConcurrentFn
from userldp.transforms.batching.user_batch import UserBatch

_WAITING = "waiting"


class PrivatizeFn(ConcurrentFn):
    """Holds no generator: each batch gets its own on the worker, so copies never share noise."""

    def __init__(self, seed: int | None = None, stage: int = 0, ask_everyone: bool = True) -> None:
        super().__init__()
        self._seed = seed
        self._stage = stage
        self._ask_everyone = ask_everyone

    def work(self, element: tuple[UserBatch, Round], window: Any) -> Iterator[Any]:
        batch, round = element
        random = random_source(self._seed, self._stage, batch.number, abs(window.end.micros))
        if not self._ask_everyone:
            asked = round.asks(len(batch), random)
            if not asked.all():
                yield beam.pvalue.TaggedOutput(_WAITING, batch.only(~asked))
            batch = batch.only(asked)
        if len(batch):
            advance("users_privatized", len(batch))
            yield pack(round.privatize(batch.load(), random), round.report_bounds)


class Privatize(beam.PTransform):
    """Batches of users to arrays with one row of report bytes for each user.

    `round` is a round, or a collection with one round in each window. A `seed` is for tests: the reports
    are then not private.
    """

    def __init__(self, round: RoundSource, *, seed: int | None = None) -> None:
        super().__init__()
        self._round = round
        self._seed = seed

    def expand(self, users: beam.PCollection) -> beam.PCollection:
        paired = users | WithRound(self._round, attrgetter("number"))
        return paired | "Report" >> beam.ParDo(PrivatizeFn(self._seed).within(users.pipeline))


class PrivatizeShare(beam.PTransform):
    """Privatizes the round's share of the users. Gives their reports, and the users left for later."""

    def __init__(self, round: RoundSource, stage: int, lanes: int, seed: int | None) -> None:
        super().__init__()
        self._lanes = lanes
        self._round = round
        self._report = PrivatizeFn(seed, stage, ask_everyone=False)

    def expand(self, users: beam.PCollection) -> Any:
        paired = users | WithRound(self._round, attrgetter("number"), self._lanes)
        report = beam.ParDo(self._report.within(users.pipeline))
        outputs = paired | "Report" >> report.with_outputs(_WAITING, main="reports")
        return outputs.reports, outputs[_WAITING]
