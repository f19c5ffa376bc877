"""Where the local guarantee starts: users in, one packed report each out."""

from __future__ import annotations

from collections.abc import Iterator
from operator import attrgetter
from typing import Any

import apache_beam as beam
import numpy as np

from ldp.mechanisms.randomness import Random, checked_seed, random_source
from ldp.mechanisms.round import Round
from ldp.parties.reports import Packed, pack, report_size
from userldp.transforms.batching.attach import RoundSource, WithRound
from userldp.transforms.batching.checksums import with_checksum
from userldp.transforms.batching.counters import advance
from userldp.transforms.batching.threads import ConcurrentFn
from userldp.transforms.batching.user_batch import UserBatch

_WAITING = "waiting"


class PrivatizeFn(ConcurrentFn):
    """Holds no generator: each batch gets its own on the worker, so copies never share noise."""

    def __init__(self, seed: int | None = None, stage: int = 0, ask_everyone: bool = True) -> None:
        super().__init__()
        self._seed = checked_seed(seed)
        self._stage = stage
        self._ask_everyone = ask_everyone

    def work(self, element: tuple[UserBatch, Round], window: Any) -> Iterator[Any]:
        batch, round = element
        random = random_source(self._seed, self._stage, batch.number, abs(window.end.micros))
        if self._ask_everyone:
            if len(batch):
                yield _reports(batch, round, random)
            return
        asked = round.asks(len(batch), random)
        waiting = batch.only(~asked)
        if len(waiting):
            yield beam.pvalue.TaggedOutput(_WAITING, waiting)
        handed_over = batch.checksum if self._stage > 1 else 0
        yield with_checksum(_reports(batch.only(asked), round, random), handed_over - waiting.checksum)


def _reports(batch: UserBatch, round: Round, random: Random) -> Packed:
    if not len(batch):
        return np.empty((0, report_size(round.report_bounds)), np.uint8)
    advance("users_privatized", len(batch))
    return pack(round.privatize(batch.load(), random), round.report_bounds)


class Privatize(beam.PTransform):
    """Batches of users to arrays with one row of report bytes for each user.

    Args:
        round: The round to answer, or a collection with one round in each window.
        seed: For tests only. The reports are then not private.

    Raises:
        ValueError: While the job runs, if a window has several rounds.
    """

    def __init__(self, round: RoundSource, *, seed: int | None = None) -> None:
        super().__init__()
        self._round = round
        self._seed = checked_seed(seed)

    def expand(self, users: beam.PCollection[UserBatch]) -> beam.PCollection[np.ndarray]:
        paired = users | WithRound(self._round, attrgetter("number"))
        return paired | "Report" >> beam.ParDo(PrivatizeFn(self._seed).within(users.pipeline))


class PrivatizeShare(beam.PTransform):
    """Privatizes the round's share of the users. Gives their `Checksummed` reports, and the users left.

    `stage` counts the rounds from 1.
    """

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
