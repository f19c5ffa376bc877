"""Bytes and CPU time of a job too large to run here, from one unit of each step's work in its real shape.

A unit is one batch, key, shard or bucket. It goes through the step's own function and Beam's coder, and its
cost is multiplied by the number of units. What a runner spends on moving and storing the bytes is left out.
"""

from __future__ import annotations

import argparse
import math
import statistics
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ldp.accounting import Budget
from ldp.domain import Domain
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.round import Round
from ldp.protocols.method import Method, Setting
from ldp.releases.release import Release
from userldp.pipelines.jobs.batch import shard_count
from userldp.pipelines.reading import Log
from userldp.transforms import aggregate, group, shuffle
from userldp.transforms.batching import gather_users
from userldp.transforms.batching.parcels import wrap
from userldp.transforms.batching.user_batch import UserBatch
from userldp.transforms.privatize import PrivatizeFn
from userldp.transforms.records.rows import BATCH_ROWS

CODER = beam.coders.FastPrimitivesCoder()
_PILOT_USERS = 100_000  # whose reports choose the next round


@dataclass(frozen=True)
class Cost:
    step: str
    units: float
    seconds: float  # of one unit
    sizes: list[int]  # of the elements that one unit hands to the runner
    keys: int | None = None  # that they are grouped under

    def row(self) -> str:
        total = self.units * sum(self.sizes)
        cells = (
            self.step,
            f"{self.units * len(self.sizes):.1e}" if self.sizes else "",
            amount(total) if self.sizes else "",
            amount(max(self.sizes)) if self.sizes else "",
            f"{self.keys:,} of {amount(total / self.keys)}" if self.keys else "",
            f"{self.units * self.seconds / 3600:.2f}",
        )
        return f"| {' | '.join(cells)} |"


def amount(size: float) -> str:
    power = min(int(math.log10(max(size, 1)) // 3), 4)
    return f"{size / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"


def timed(work: Callable[[], Iterable[Any]], repeats: int = 3) -> tuple[float, list[Any]]:
    """The median CPU time, and the results."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        results = list(work())
        times.append(time.process_time() - start)
    return statistics.median(times), results


def coded(elements: Iterable[Any]) -> Iterator[bytes]:
    return map(CODER.encode, elements)


def values_of(elements: Iterable[bytes]) -> Iterator[Any]:
    return (CODER.decode(element)[1] for element in elements)


def sizes(elements: Iterable[bytes]) -> list[int]:
    return list(map(len, elements))


class Day:
    """Users are equally active, and items have chances proportional to rank^-0.7."""

    def __init__(self, settings: argparse.Namespace) -> None:
        self.settings = settings
        self.domain = Domain([f"item-{number}" for number in range(settings.categories)])
        self.shards = shard_count(settings.records, embedded=False)
        self.buckets = shuffle.buckets_for(self.shards)

    def read(self, users: int) -> tuple[float, pa.RecordBatch]:
        """A batch of records of this many users, read from Parquet and encoded."""
        generator = np.random.default_rng(0)
        ids = pa.array(generator.integers(users, size=BATCH_ROWS))
        if self.settings.uuids:
            ids = pa.array(
                [f"{own * 0x9E3779B97F4A7C15F39CC0605CEDC835F39D % 16**36:036x}" for own in ids.tolist()]
            )
        weights = np.arange(1, len(self.domain.items) + 1) ** -0.7
        drawn = generator.choice(len(weights), BATCH_ROWS, p=weights / weights.sum())
        encoder = group._EncodeFn(self.domain, refuse_unknown=True, pack_uuids=True)
        encoder.setup()
        with tempfile.TemporaryDirectory() as folder:
            log = Log(str(Path(folder, "log.parquet")))
            pq.write_table(
                pa.table({"user_id": ids, "item": pa.array(self.domain.items).take(drawn)}), log.path
            )
            (split,) = log.splits()
            seconds, results = timed(
                lambda: (own for rows, _ in log.read(split) for own in encoder.process(rows))
            )
        return seconds, results[0]

    def costs(self) -> Iterator[Cost]:
        shards, batches = self.shards, self.settings.records / BATCH_ROWS
        width = math.isqrt(shards - 1) + 1
        seconds, records = self.read(self.settings.users)
        yield Cost("read Parquet, match items", batches, seconds, [])
        seconds, coarse = timed(lambda: coded(gather_users._cut_coarsely(records, shards, None)))
        yield Cost(
            "cut by range of shards", batches, seconds, sizes(coarse), width * math.ceil(shards / width)
        )

        def cut_again() -> Iterator[bytes]:
            for batch in gather_users._rebatch((0, values_of(coarse))):
                yield from coded(gather_users._cut(batch, width, None))  # a range has this many shards

        seconds, fine = timed(cut_again)
        yield Cost("cut by shard", batches, seconds, sizes(fine), shards)

        _, own = self.read(self.settings.users // shards)
        step = math.ceil(len(own) / width)
        pieces = list(coded(enumerate(wrap([own.slice(start, step) for start in range(0, len(own), step)]))))
        seconds, users = timed(lambda: coded(gather_users._count((0, values_of(pieces)), None)))
        yield Cost("count each user's records", shards, seconds, sizes(users))
        yield from self.protocol_costs(users)

    def hottest_keys(self, share: float) -> tuple[float, float]:
        """The most bytes under one key of each cut, if one more user made this share of all records."""
        records = self.read(self.settings.users)[1]
        ordinary = records.nbytes
        rows = np.arange(len(records)) * (np.arange(len(records)) >= share * len(records))
        records = records.set_column(0, "user", records["user"].take(rows))
        batches, width = self.settings.records / BATCH_ROWS, math.isqrt(self.shards - 1) + 1
        piece = max(coded(gather_users._cut_coarsely(records, self.shards, None)), key=len)
        arrived = gather_users._rebatch((0, values_of([piece] * math.ceil(batches / width))))
        cuts = [sizes(coded(gather_users._cut(batch, self.shards, None))) for batch in arrived]
        # The repeated piece has few other users, so the shard's ordinary load is added.
        return len(piece) * batches / width, width * sum(map(max, cuts)) + ordinary

    def protocol_costs(self, waiting: list[bytes]) -> Iterator[Cost]:
        modelled = self.settings.protocol.startswith("als")
        records_per_user = self.settings.records // self.settings.users if modelled else None
        method = Method(self.settings.protocol, records_per_user=records_per_user)
        budget = Budget(local_epsilon=self.settings.local_epsilon)
        pilot = CODER.decode(waiting[0]).load()
        step: Any = method.start(Setting(self.domain.categories, self.settings.users, budget.local_epsilon))
        while isinstance(step, Round):
            round = step
            yield Cost(f"{round.kind}: the round, to all workers", 1, 0, sizes(coded([round])))
            waiting = yield from self.round_costs(round, waiting)
            reports = [round.privatize(pilot, Random()) for _ in range(math.ceil(_PILOT_USERS / len(pilot)))]
            step = round.decode(round.tally(np.concatenate(reports)))
        release = Release(self.domain.labels, step, budget.guarantee(self.settings.users), method.protocol)
        yield Cost("release", 1, 0, sizes(coded([release])))

    def round_costs(self, round: Round, batches: list[bytes]) -> Any:
        """Yields the round's costs, and returns the users left for the next."""
        privatize, window = PrivatizeFn(ask_everyone=False), beam.window.GlobalWindow()

        def ask() -> Iterator[Any]:
            for batch in map(CODER.decode, batches):
                for result in privatize.work((batch, round), window):
                    later = isinstance(getattr(result, "value", None), UserBatch)
                    yield CODER.encode(result.value) if later else result

        seconds, results = timed(ask)
        waiting = [result for result in results if isinstance(result, bytes)]
        reports = [result for result in results if not isinstance(result, bytes)]
        yield Cost(f"{round.kind}: privatize {round.user_share:.2%}", self.shards, seconds, sizes(waiting))
        if not reports:  # so few answer that this shard had none
            return waiting
        seconds, pieces = timed(
            lambda: coded(piece for own in reports for piece in shuffle._scatter(own, self.buckets, None))
        )
        yield Cost(f"{round.kind}: scatter", self.shards, seconds, sizes(pieces), self.buckets)
        bucket = list(islice(cycle(pieces), len(pieces) * self.shards // self.buckets))

        def count() -> Iterator[bytes]:
            tallies = [
                aggregate._count([part], round) for _, part in shuffle._sort((0, values_of(bucket)), None)
            ]
            return coded([aggregate.TallyFn().merge_accumulators(tallies)])

        seconds, tally = timed(count, repeats=1)
        yield Cost(f"{round.kind}: permute, tally", self.buckets, seconds, sizes(tally), 1)
        return waiting


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=lambda text: int(float(text)), default=10**9)
    parser.add_argument("--records", type=lambda text: int(float(text)), default=10**11)
    parser.add_argument("--categories", type=int, default=1000)
    parser.add_argument("--protocol", default="auto")
    parser.add_argument("--local-epsilon", type=float, default=2.0)
    parser.add_argument("--uuids", action="store_true", help="text ids of 36 characters in place of integers")
    day = Day(parser.parse_args())
    if day.shards <= gather_users._MOST_SHARDS_IN_ONE_STEP:
        parser.error("a job of this size cuts its records only once; run it to measure it")
    print(f"{day.shards:,} shards, {day.buckets:,} buckets\n")
    print("| step | elements | bytes | largest | keys | CPU hours |\n|---|--:|--:|--:|--:|--:|")
    seconds = 0.0
    for cost in day.costs():
        print(cost.row(), flush=True)
        seconds += cost.units * cost.seconds
    print(f"\n{seconds / 3600:.1f} CPU hours, {seconds / day.settings.records * 1e9:.0f} ns a record")
    for share in 0.001, 0.01, 0.5:
        by_range, by_shard = map(amount, day.hottest_keys(share))
        print(f"one user with {share:.1%} of the records: hottest keys of {by_range} and {by_shard}")


if __name__ == "__main__":
    main()
