"""Throughput and delay on Flink and Kafka, all on this machine: `python -m benchmarks.flink`."""

from __future__ import annotations

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from confluent_kafka import Producer

from deploy.flink.broker import Broker
from deploy.flink.cluster import Cluster
from deploy.flink.first_release import COMMIT, unpack_first_release
from deploy.flink.job import Job
from deploy.flink.processes import interrupt_on_termination
from ldp.releases.release import Window
from userldp.pipelines.publishing import has_release, read_release, window_folder

ITEMS = [f"item{index}" for index in range(100)]
RECORDS_PER_USER = 20
PARTITIONS = 4
WINDOWS = 10
MILLION_EVENTS = 5
WINDOW_SECONDS = 5
LIVE_EVENTS_PER_SECOND = 5000
GENERATOR = np.random.default_rng(0)


def draw_items(count: int) -> np.ndarray:
    shares = 1 / np.arange(1, len(ITEMS) + 1)
    return GENERATOR.choice(len(ITEMS), count, p=shares / shares.sum())


def batch(cluster: Cluster, folder: Path, rows: int) -> Iterator[str]:
    files, users = 8, rows // RECORDS_PER_USER
    (folder / "log").mkdir()
    for part in range(files):
        owners = GENERATOR.permutation(np.arange(part, rows, files) // RECORDS_PER_USER)
        log = pa.table({"user_id": owners, "item": pa.array(ITEMS).take(draw_items(len(owners)))})
        pq.write_table(log, folder / "log" / f"{part}.parquet")
    words = ["estimate", folder / "log", "--domain", folder / "domain.txt", "--local-epsilon", 2]
    started = time.monotonic()
    with Job(cluster, [*words, "--output", folder / "batch"], folder / "batch.log") as job:
        job.finish(seconds=3600)
        whole, on_flink = time.monotonic() - started, job.details()["duration"] / 1000
    _expect_users(folder / "batch", users)
    yield f"batch, Flink's job: {rows / on_flink:,.0f} rows/s ({rows:,} rows in {on_flink:.0f} s)"
    yield f"batch, the whole command: {rows / whole:,.0f} rows/s ({whole:.0f} s)"


class Stream:
    def __init__(self, broker: Broker, folder: Path, name: str, start: int) -> None:
        self._folder, self._name, self.start = folder, name, start
        self._url = broker.create_topic(name, PARTITIONS)
        self._producer = Producer({"bootstrap.servers": broker.address})
        self._sent = 0

    def job(self, cluster: Cluster, windows: int, code: Path | None = None) -> Job:
        """Each job reads the topic from its start, into an output of its own."""
        self._output = Path(tempfile.mkdtemp(dir=self._folder))
        words: list[object] = ["stream", "--input", self._url, "--output", self._output]
        words += ["--domain", self._folder / "domain.txt", "--total-local-epsilon", 2 * windows]
        words += ["--window", f"{WINDOW_SECONDS}s", "--windows", windows, "--idle-timeout", "1h"]
        words += ["--first-window", self.window(0).start.isoformat()]
        return Job(cluster, words, self._folder / f"{self._name}.log", code=code)

    def window(self, index: int) -> Window:
        start = datetime.fromtimestamp(self.start + WINDOW_SECONDS * index, UTC)
        return Window(start, start + timedelta(seconds=WINDOW_SECONDS))

    def send(self, count: int, users: int, seconds: float) -> None:
        stamp = datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
        for number, item in enumerate(draw_items(count).tolist(), self._sent):
            event = f'{{"user_id":"user{number % users}","item":"{ITEMS[item]}","timestamp":"{stamp}"}}'
            self._producer.produce(self._name, event, partition=number % PARTITIONS)
        self._sent += count
        self._producer.flush()

    def folder(self, index: int) -> str:
        return window_folder(self._output, self.window(index))

    def released_at(self, index: int) -> float:
        return os.stat(self.folder(index)).st_ctime  # a release appears when its folder is renamed


class Rates(NamedTuple):
    """Events a second."""

    running: float  # from the first window's release to the last
    whole_job: float  # from the job's submission, so with the start of its workers


class Backlog:
    """A topic that is full before a job starts, which then reads as fast as it can."""

    def __init__(self, broker: Broker, folder: Path, events: int) -> None:
        self._stream = stream = Stream(broker, folder, "backlog", start=1_767_225_600)
        slices = 50
        each = events // WINDOWS // slices
        self._per_window, self._users = each * slices, each * slices // RECORDS_PER_USER
        for step in range((WINDOWS + 1) * slices + 1):
            stream.send(each, self._users, stream.start + step * WINDOW_SECONDS / slices)

    def read(self, cluster: Cluster, code: Path | None = None) -> Rates:
        with self._stream.job(cluster, WINDOWS + 1, code) as job:
            job.finish(seconds=3600)
            submitted = job.details()["start-time"] / 1000
        for index in range(WINDOWS + 1):
            _expect_users(self._stream.folder(index), self._users)
        first, last = self._stream.released_at(0), self._stream.released_at(WINDOWS)
        return Rates(
            self._per_window * WINDOWS / (last - first), self._per_window * (WINDOWS + 1) / (last - submitted)
        )


def _ours_and_released(cluster: Cluster, broker: Broker, folder: Path, events: int) -> tuple[Rates, Rates]:
    """The first release goes second, so that it is the one to find Java warmed up."""
    code, topic = unpack_first_release(folder), Backlog(broker, folder, events)
    return topic.read(cluster), topic.read(cluster, code)


def beside_release() -> tuple[float, float]:
    """For `make bench`: the events a second of this code and of the first release, on the same backlog."""
    with _engines() as engines:
        ours, released = _ours_and_released(*engines, MILLION_EVENTS * 10**6)
    return ours.running, released.running


def backlog(cluster: Cluster, broker: Broker, folder: Path, events: int) -> Iterator[str]:
    rates = _ours_and_released(cluster, broker, folder, events)
    for span, ours, released in zip(("once it runs", "with the job's start"), *rates, strict=True):
        yield (
            f"stream, from a backlog, {span}: {ours:,.0f} events/s, "
            f"{ours / released:.1f} times the {released:,.0f} of commit {COMMIT}"
        )


def live(cluster: Cluster, broker: Broker, folder: Path) -> Iterator[str]:
    """Events carry the present time. Windows count once the job has started and caught up."""
    stream = Stream(broker, folder, "live", start=int(time.time()) // WINDOW_SECONDS * WINDOW_SECONDS)
    most_windows, first = 200, None
    users = LIVE_EVENTS_PER_SECOND * WINDOW_SECONDS // RECORDS_PER_USER
    with stream.job(cluster, most_windows) as job:
        sent_until = time.time()
        while first is None or not has_release(stream.folder(first + WINDOWS - 1)):
            time.sleep(0.1)
            now = time.time()
            current = int(now - stream.start) // WINDOW_SECONDS
            if job.status is not None or current >= most_windows:
                raise RuntimeError(f"the stream did not keep up; {job.tail()}")
            stream.send(round((now - sent_until) * LIVE_EVENTS_PER_SECOND), users, now)
            sent_until = now
            if first is None and has_release(stream.folder(current - 2)):
                first = current
    counted = range(first, first + WINDOWS)
    delays = [stream.released_at(index) - stream.window(index).end.timestamp() for index in counted]
    yield (
        f"stream, from a window's end to its release: median {np.median(delays):.1f} s, "
        f"worst {max(delays):.1f} s ({WINDOWS} windows at {LIVE_EVENTS_PER_SECOND:,} events/s)"
    )


def _expect_users(release: str | Path, users: int) -> None:
    if (counted := read_release(release).guarantee.users) != users:
        raise RuntimeError(f"{release} counts {counted:,} users of {users:,}")


@contextmanager
def _engines() -> Iterator[tuple[Cluster, Broker, Path]]:
    interrupt_on_termination()
    with tempfile.TemporaryDirectory(prefix="userldp-flink-") as scratch:
        folder = Path(scratch)
        (folder / "domain.txt").write_text("\n".join(ITEMS))
        with Cluster(folder) as cluster, Broker(folder) as broker:
            yield cluster, broker, folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["batch", "backlog", "live"])
    parser.add_argument("--million-rows", type=int, default=40, help="in the batch")
    parser.add_argument("--million-events", type=int, default=MILLION_EVENTS, help="in the backlog")
    arguments = parser.parse_args()
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f} before the start", flush=True)
    with _engines() as (cluster, broker, folder):
        measures = {
            "batch": batch(cluster, folder, arguments.million_rows * 10**6),
            "backlog": backlog(cluster, broker, folder, arguments.million_events * 10**6),
            "live": live(cluster, broker, folder),
        }
        for name in [arguments.only] if arguments.only else measures:
            for line in measures[name]:
                print(line, flush=True)


if __name__ == "__main__":
    main()
