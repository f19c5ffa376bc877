"""`make bench`: our speed and memory beside DuckDB's group-by, as ratios within one run."""

from __future__ import annotations

import argparse
import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.generated_logs import GeneratedLog, write_list
from ldp.accounting import NOISE_SOURCES
from ldp.mechanisms.randomness import Random
from ldp.protocols.method import Method, Setting, run_rounds
from ldp.users import Users

CHECKOUT = Path(__file__).resolve().parent.parent
PEERS = CHECKOUT / "benchmarks" / "peers"
PEERS_PYTHON = CHECKOUT / ".venv-peers" / "bin" / "python"
LDP = (sys.executable, "-m", "userldp")
Command = Sequence[object]


@dataclass(frozen=True)
class Work:
    """A job of ours, and the most that it should take of the time of what stands beside it."""

    title: str
    log: GeneratedLog
    at_most: float
    flags: Command = ()
    window: str | None = None  # as DuckDB names it


STANDARD = GeneratedLog()
UUIDS, MONTH = replace(STANDARD, uuids=True), replace(STANDARD, days=30)
LOGS = {
    "integers": Work("integer ids, k = 1,000", STANDARD, 1.2),
    "uuids": Work("UUIDs as ids", UUIDS, 1.8),
    "csv": Work("UUIDs as ids, in one CSV file", replace(UUIDS, format="csv"), 1.5),
    "csv-integers": Work("integer ids, in one CSV file", replace(STANDARD, format="csv"), 1.5),
    "large-domain": Work(
        "k = 100,000, a million users", replace(STANDARD, users=1_000_000, categories=100_000), 2.5
    ),
    "daily": Work("`--window 1d`, 30 days", MONTH, 2.0, ("--window", "1d"), "day"),
    "hourly": Work("`--window 1h`, 720 hours", MONTH, 10, ("--window", "1h"), "hour"),
}


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    gibibytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s ({self.cpu_seconds:.1f} s of CPU), {self.gibibytes:.2f} GiB"


def measure(commands: Sequence[Command], repeats: int = 1) -> list[Cost]:
    """Each whole process's median times and peak memory. They take turns, as the machine's speed drifts."""
    turns = [[_run(command) for command in commands] for _ in range(repeats)]
    return [
        Cost(
            statistics.median(run.seconds for run in runs),
            statistics.median(run.cpu_seconds for run in runs),
            max(run.gibibytes for run in runs),
        )
        for runs in zip(*turns, strict=True)
    ]


def _run(command: Command) -> Cost:
    """The word OUTPUT in a command stands for a new folder."""
    with tempfile.TemporaryDirectory() as folder:
        words = [f"{folder}/release" if word == "OUTPUT" else str(word) for word in command]
        started = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(words, stdout=subprocess.DEVNULL).pid, 0)
        seconds = time.perf_counter() - started
    if status:
        raise SystemExit(f"failed: {' '.join(words)}")
    peak = usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    return Cost(seconds, usage.ru_utime + usage.ru_stime, peak)


def row(work: str, own: object, beside: object, ratio: float, aim: str) -> None:
    print(f"| {work} | {own} | {beside} | {ratio:.2f} | {aim} |", flush=True)


@dataclass(frozen=True)
class Bench:
    """What one run measures. Each part prints its rows of the table."""

    logs: Sequence[str]
    rows: int
    repeats: int
    cache: Path
    duckdb_at_tenfold: bool

    def files(self, logs: Iterable[GeneratedLog]) -> list[tuple[Path, Path]]:
        # In processes of their own: a child's peak memory starts from its parent's.
        logs = list(logs)
        with ProcessPoolExecutor() as pool:
            written = {log: pool.submit(log.write, self.cache) for log in dict.fromkeys(logs)}
            files = [written[log].result() for log in logs]
        os.sync()  # or the first job to be timed waits for the disk to take these logs
        return files

    def estimate(self, log: GeneratedLog, flags: Command = ()) -> Command:
        [(path, domain)] = self.files([log])
        return [
            *LDP,
            "estimate",
            path,
            *(() if log.numbers else ("--domain", domain)),
            "--output",
            "OUTPUT",
            *(() if "--central-epsilon" in flags else ("--local-epsilon", 2)),
            *flags,
        ]

    def duckdb(self, log: GeneratedLog, window: str | None = None) -> Command:
        [(path, _)] = self.files([log])
        return [sys.executable, PEERS / "duckdb_count.py", path, *filter(None, [window])]

    def sized(self, log: GeneratedLog, factor: int = 1) -> GeneratedLog:
        return replace(log, rows=self.rows * factor)


_measured: dict[str, Cost] = {}


def duckdb(bench: Bench) -> None:
    bench.files(bench.sized(LOGS[name].log) for name in bench.logs)
    for name in bench.logs:
        work, log = LOGS[name], bench.sized(LOGS[name].log)
        own, peer = measure([bench.estimate(log, work.flags), bench.duckdb(log, work.window)], bench.repeats)
        _measured[name] = own
        row(work.title, own, f"DuckDB: {peer}", own.seconds / peer.seconds, f"{work.at_most}; 1.5 GiB")


def tenfold(bench: Bench) -> None:
    bench.files(bench.sized(LOGS[name].log, 10) for name in bench.logs)
    for name in bench.logs:
        work, log = LOGS[name], bench.sized(LOGS[name].log, 10)
        small = _measured.get(name) or _run(bench.estimate(bench.sized(log), work.flags))
        own, title = _run(bench.estimate(log, work.flags)), f"{work.title}, ten times the rows"
        row(title, own, f"a tenth of them: {small}", own.seconds / small.seconds, "12")
        if bench.duckdb_at_tenfold:
            peer = _run(bench.duckdb(log, work.window))
            row(title, own, f"DuckDB: {peer}", own.seconds / peer.seconds, "")


def million_items(bench: Bench) -> None:
    log = bench.sized(replace(STANDARD, users=1_000_000, categories=1_000_000))
    own, peer = measure([bench.estimate(log), bench.duckdb(log)])
    row("a million items, a million users", own, f"DuckDB: {peer}", own.seconds / peer.seconds, "4 GiB")


def shapes(bench: Bench) -> None:
    works = [
        Work("one user with half the rows", replace(STANDARD, dominant_user=True), 1.5),
        Work("ten times the users", replace(STANDARD, users=4_000_000), 12),
    ]
    _beside_standard(bench, works)


def questions(bench: Bench) -> None:
    """Each has 1,000 categories, as the plain job has."""
    sliced = replace(STANDARD, categories=100, slices=10)
    by = "--by", "region", "--by-domain", write_list("region", sliced.slices, bench.cache)
    bins = "--value-column", "value", "--range", 0, 1000, "--bins", 1000
    works = [
        Work("10 slices of 100 items", sliced, 1.5, by),
        Work("reach", STANDARD, 1.5, ("--measure", "reach")),
        Work("a number in 1,000 bins", replace(STANDARD, numbers=True), 1.5, bins),
    ]
    _beside_standard(bench, works)


def noise_sources(bench: Bench) -> None:
    works = [
        Work(
            f"`--noise-by {source}`, ε′ = 0.1",
            STANDARD,
            1.5,
            ("--central-epsilon", 0.1, "--noise-by", source),
        )
        for source in NOISE_SOURCES
    ]
    _beside_standard(bench, works)


def _beside_standard(bench: Bench, works: Sequence[Work]) -> None:
    commands = [bench.estimate(bench.sized(work.log), work.flags) for work in [LOGS["integers"], *works]]
    plain, *costs = measure(commands, bench.repeats)
    for work, own in zip(works, costs, strict=True):
        row(work.title, own, f"the plain job: {plain}", own.seconds / plain.seconds, str(work.at_most))


def start_up(bench: Bench) -> None:
    own, beam = measure([[*LDP, "--help"], [sys.executable, "-c", "import apache_beam"]], bench.repeats)
    script = [sys.executable, "-m", "benchmarks.second_estimate"]
    imported, second = map(float, subprocess.check_output(script, cwd=CHECKOUT).split())
    for work, seconds, beside, aim in (
        ("`ldp --help`", own.seconds, beam.seconds, "0.5"),
        ("a second `estimate()` on a small frame", second, imported, "0.25"),
    ):
        row(work, f"{seconds:.2f} s", f"`import apache_beam`: {beside:.2f} s", seconds / beside, aim)


def pipeline_dp(bench: Bench) -> None:
    """As large as msnbc and as active; PipelineDP would need many minutes for the standard log."""
    log = GeneratedLog(rows=5_000_000, users=1_000_000, categories=17)
    theirs = [PEERS_PYTHON, PEERS / "pipeline_dp_count.py", *bench.files([log])[0]]
    # The peer runs for minutes, in which the machine's speed drifts. So ours is timed on both sides of it.
    before, peer, after = measure([bench.estimate(log), theirs, bench.estimate(log)])
    own = (before.seconds + after.seconds) / 2
    work, beside = "5 million rows, a million users, k = 17", f"PipelineDP on Beam: {peer.seconds:.0f} s"
    row(work, f"{own:.2f} s", beside, peer.seconds / own, "at least 100 times as fast")


def ldp_libraries(bench: Bench) -> None:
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
        script = PEERS / "ldp_libraries.py"
        theirs = float(subprocess.check_output([PEERS_PYTHON, script, peer, str(categories), str(epsilon)]))
        row(
            f"{work}, k = 1,000",
            f"{own:,.0f} reports/s",
            f"{peer}: {theirs:,.0f} reports/s",
            own / theirs,
            "at least 20 times as fast",
        )


def kafka(bench: Bench) -> None:
    """It needs Java and Maven, and loads Beam into this process, so it comes last."""
    from benchmarks.flink import beside_release

    own, released = beside_release()
    beside = f"the first release: {released:,.0f} events/s"
    row("Kafka on Flink", f"{own:,.0f} events/s", beside, own / released, "at least 3 times as fast")


PARTS: list[Callable[[Bench], None]] = [
    duckdb,
    million_items,
    shapes,
    questions,
    noise_sources,
    start_up,
    tenfold,
    kafka,
]
SLOW_PEERS: list[Callable[[Bench], None]] = [pipeline_dp, ldp_libraries]


def main() -> None:
    parts = {part.__name__: part for part in PARTS + SLOW_PEERS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=[part.__name__ for part in PARTS])
    parser.add_argument("--logs", nargs="+", choices=LOGS, default=list(LOGS), help="for duckdb and tenfold")
    parser.add_argument("--rows", type=int, default=STANDARD.rows)
    parser.add_argument("--repeats", type=int, default=3, help="the longest jobs run only once")
    parser.add_argument("--cache", type=Path, default=CHECKOUT / "out" / "bench", help="keeps the logs")
    parser.add_argument("--duckdb-at-tenfold", action=argparse.BooleanOptionalAction, default=True)
    options = vars(parser.parse_args())
    chosen = options.pop("only")
    options["cache"].mkdir(parents=True, exist_ok=True)
    for package in "ldp", "transforms", "pipelines":  # as pip would have, and did for DuckDB
        compileall.compile_dir(CHECKOUT / package, quiet=1)
    print("| work | userldp | beside | ratio | aim |\n|---|---|---|---|---|")
    for name in chosen:
        parts[name](Bench(**options))


if __name__ == "__main__":
    main()
