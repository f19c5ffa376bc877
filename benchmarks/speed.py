"""`make bench`: our speed and memory beside a plain group-by and the peers, as ratios within one run."""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.generated_logs import GeneratedLog
from ldp.mechanisms.randomness import Random
from ldp.protocols.method import Method, Setting, run_rounds
from ldp.users import Users

CHECKOUT = Path(__file__).resolve().parent.parent
CACHE = CHECKOUT / "out" / "bench"
PEERS = CHECKOUT / ".venv-peers" / "bin" / "python"
LDP = (sys.executable, "-m", "userldp")
STANDARD = GeneratedLog()
GROUP_BY = """
import sys, pyarrow.csv, pyarrow.parquet
read = pyarrow.csv.read_csv if sys.argv[1].endswith("csv") else pyarrow.parquet.read_table
read(sys.argv[1]).group_by(["user_id", "item"]).aggregate([([], "count_all")])
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    gibibytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.gibibytes:.2f} GiB"


def measure(command: Sequence[object], repeats: int = 3) -> Cost:
    """The median wall time of a whole process, and the most memory that it or a child held."""
    seconds, peaks = [], []
    for _ in range(repeats):
        started = time.perf_counter()
        process = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds.append(time.perf_counter() - started)
        peaks.append(usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20))
        if status:
            raise SystemExit(f"failed: {command}")
    return Cost(statistics.median(seconds), max(peaks))


@cache
def files(log: GeneratedLog) -> tuple[Path, Path]:
    # In a process of its own: a child's peak memory starts from its parent's.
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(log.write, CACHE).result()


@cache
def ours(log: GeneratedLog) -> Cost:
    path, domain = files(log)
    with tempfile.TemporaryDirectory() as output:
        flags = "--domain", domain, "--output", output, "--overwrite", "--local-epsilon", 2
        return measure([*LDP, "estimate", path, *flags], repeats=1 if log.rows > STANDARD.rows else 3)


def row(work: str, own: object, beside: object, ratio: float, bar: str) -> None:
    print(f"| {work} | {own} | {beside} | {ratio:.2f} | {bar} |", flush=True)


def beside_group_by(work: str, log: GeneratedLog, bar: str) -> None:
    own, plain = ours(log), measure([sys.executable, "-c", GROUP_BY, files(log)[0]])
    row(work, own, f"pyarrow group-by: {plain}", own.seconds / plain.seconds, bar)


def beside_ourselves(work: str, log: GeneratedLog, bar: str) -> None:
    row(work, ours(log), "the standard log", ours(log).seconds / ours(STANDARD).seconds, bar)


def standard() -> None:
    beside_group_by("the standard log", STANDARD, "at most 1.5; 1.5 GiB")


def formats() -> None:
    beside_group_by("UUIDs as ids", replace(STANDARD, uuids=True), "")
    beside_group_by("CSV", replace(STANDARD, format="csv"), "")


def growth() -> None:
    beside_ourselves("ten times the rows", replace(STANDARD, rows=200_000_000), "at most 12; 4 GiB")
    beside_ourselves("ten times the users", replace(STANDARD, users=4_000_000), "at most 12")
    beside_ourselves(
        "ten times both", replace(STANDARD, rows=200_000_000, users=4_000_000), "at most 12; 4 GiB"
    )


def shapes() -> None:
    beside_ourselves(
        "one user with half the rows", replace(STANDARD, dominant_user=True), "at most 1.5; no more memory"
    )
    beside_ourselves(
        "k = 100,000, a million users", replace(STANDARD, users=1_000_000, categories=100_000), "1.5 GiB"
    )


def start_up() -> None:
    own, beam = measure([*LDP, "--help"], 5), measure([sys.executable, "-c", "import apache_beam"], 5)
    row(
        "`ldp --help`",
        f"{own.seconds:.2f} s",
        f"`import apache_beam`: {beam.seconds:.2f} s",
        own.seconds / beam.seconds,
        "under 0.5",
    )


def pipeline_dp() -> None:
    """As large as msnbc and as active; PipelineDP would need many minutes for the standard log."""
    log = GeneratedLog(rows=5_000_000, users=1_000_000, categories=17)
    before = ours(log)
    peer = measure([PEERS, CHECKOUT / "benchmarks/peers/pipeline_dp_count.py", *files(log)], 1)
    # The peer runs for minutes, in which the machine's speed drifts. So ours is timed on both sides of it.
    own = replace(before, seconds=(before.seconds + ours.__wrapped__(log).seconds) / 2)
    rates = [f"{log.rows / cost.seconds:,.0f} rows/s" for cost in (own, peer)]
    row(
        "5 million rows, a million users, k = 17",
        rates[0],
        f"PipelineDP on Beam: {rates[1]}",
        peer.seconds / own.seconds,
        "at least 100",
    )


def mechanisms() -> None:
    categories, epsilon, count = 1000, 2.0, 4_000_000
    users = Users.from_records(np.arange(count), np.random.default_rng(0).integers(categories, size=count))
    for work, protocol, peer in (
        ("Hadamard Response", "hadamard", "pure-ldp"),
        ("subset selection", "one-record", "multi-freq-ldpy"),
    ):
        started = time.perf_counter()
        run_rounds(
            Method(protocol).start(Setting(categories, count, epsilon)), users.batches(2**16, 2**20), Random()
        )
        own = count / (time.perf_counter() - started)
        script = CHECKOUT / "benchmarks/peers/ldp_libraries.py"
        theirs = float(subprocess.check_output([PEERS, script, peer, str(categories), str(epsilon)]))
        row(
            f"{work}, k = 1,000",
            f"{own:,.0f} reports/s",
            f"{peer}: {theirs:,.0f} reports/s",
            own / theirs,
            "at least 20",
        )


def main() -> None:
    parts: dict[str, Callable[[], None]] = {
        part.__name__: part for part in (standard, formats, growth, shapes, start_up, pipeline_dp, mechanisms)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    chosen = parser.parse_args().only
    print("| work | userldp | beside | ratio | bar |\n|---|---|---|---|---|")
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
