"""`noise_by='shuffler'` between parties: the shuffler adds dummy reports, and the analyst allows for them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import apache_beam as beam
import numpy as np

from ldp.arrays import Integers
from ldp.errors import BudgetError, InputError
from ldp.mechanisms.central.trusted_noise import NoisyTally, add_noise
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.round import Round, Tally
from ldp.parties.reports import Packed, pack
from userldp.transforms.batching.attach import Attach
from userldp.transforms.batching.checksums import MODULUS, checksum_of, content_of, spread_checksum
from userldp.transforms.parties.chunks import Receipt, ShuffledBatch
from userldp.transforms.shuffle import Shuffle

_MOST_ROWS = 2**20
Draw = tuple[ShuffledBatch, Integers]  # a batch, and its number of dummies for each category


class ShuffleWithDummies(beam.PTransform):
    """(Packed reports, their admitted batch) to (the output of `Shuffle` with dummies in it, its batch).

    The dummies are reports like any other, and join before the shuffle. They carry the name of their draw as
    a checksum, so the job fails, with no batch, if a runner fills buckets from two draws.
    """

    def __init__(self, round: Round, buckets: int) -> None:
        super().__init__()
        self._round = round
        self._buckets = buckets

    def expand(self, inputs: tuple[beam.PCollection, beam.PCollection]) -> Any:
        packed, admitted = inputs
        draws = admitted | "Draw" >> beam.Map(_draw, self._round)
        dummies = draws | "Dummies" >> beam.FlatMap(_dummy_reports, self._round.report_bounds)
        shuffled = (packed, dummies) | "Join" >> beam.Flatten() | Shuffle(self._buckets)
        checksums = (
            shuffled | "Checksums" >> beam.Map(_checksum) | beam.CombineGlobally(_add).without_defaults()
        )
        batch = draws | Attach(checksums) | "Verify" >> beam.Map(_verify)
        return shuffled | "Unwrap" >> beam.Map(_unwrap), batch


def _draw(batch: ShuffledBatch, round: Round) -> Draw:
    counts = add_noise(round, round.empty_tally(), Random()).counts
    name = Random().words(2).tobytes().hex()
    return replace(batch, name=name, reports=batch.reports + int(counts.sum()), users=batch.reports), counts


def _dummy_reports(draw: Draw, bounds: tuple[int, ...]) -> Iterator[Any]:
    batch, counts = draw
    ends = np.cumsum(counts)
    for start in spread_checksum(list(range(0, max(ends[-1], 1), _MOST_ROWS)), int(batch.name, 16)):
        places = np.arange(start.content, min(start.content + _MOST_ROWS, ends[-1]))
        yield replace(start, content=pack(np.searchsorted(ends, places, side="right")[:, None], bounds))


def _checksum(permuted: tuple[int, Any]) -> int:
    return checksum_of([permuted[1]]) or 0


def _add(checksums: Any) -> int:
    return sum(checksums) % MODULUS


def _verify(pair: tuple[Draw, list[int]]) -> ShuffledBatch:
    (batch, _), checksums = pair
    if checksums != [int(batch.name, 16) % MODULUS]:
        raise RuntimeError("the runner mixed two draws of the dummies; nothing was written, so run again")
    return batch


def _unwrap(permuted: tuple[int, Any]) -> tuple[int, Packed]:
    return permuted[0], content_of(permuted[1])


def tally_among_dummies(tally: Tally, receipt: Receipt) -> tuple[NoisyTally, int]:
    """The tally with its true number of users, and the users of the smallest batch."""
    users = []
    for batch, accepted in receipt.accepted.items():
        if batch is None or batch.users is None:
            raise BudgetError(
                "the plan's guarantee rests on a shuffler's dummy reports, and some came without them; "
                "pass all through 'ldp shuffle', and name each batch by its folder"
            )
        if accepted != batch.reports:
            raise InputError(
                f"a batch has {accepted:,} valid reports, not {batch.reports:,}, so its dummies cannot be "
                "allowed for; get a whole copy of it"
            )
        users.append(batch.users)
    return NoisyTally(sum(users), tally.counts, draws=len(users)), min(users)
