"""`noise_by='curator'`: users' own histograms are added up as they are, with no reports and no shuffle."""

from __future__ import annotations

from operator import attrgetter

import apache_beam as beam

from ldp.mechanisms.randomness import Random
from ldp.mechanisms.round import Round, Tally
from userldp.transforms.aggregate import TallyFn
from userldp.transforms.batching.attach import RoundSource, WithRound
from userldp.transforms.batching.threads import ConcurrentFlatMapFn
from userldp.transforms.batching.user_batch import UserBatch


class SumUsers(beam.PTransform):
    """Batches of users to one `Tally` for each window. It is not private until noise is added."""

    def __init__(self, round: RoundSource, lanes: int) -> None:
        super().__init__()
        self._round = round
        self._lanes = lanes

    def expand(self, users: beam.PCollection[UserBatch]) -> beam.PCollection:
        return (
            users
            | WithRound(self._round, attrgetter("number"), self._lanes)
            | "Weigh" >> beam.ParDo(ConcurrentFlatMapFn(_weigh).within(users.pipeline))
            | "Add" >> beam.CombineGlobally(TallyFn()).without_defaults()
        )


def _weigh(pair: tuple[UserBatch, Round]) -> list[Tally]:
    batch, round = pair
    return [round.tally_users(batch.load(), Random())] if len(batch) else []
