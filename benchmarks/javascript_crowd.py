"""20,000 JavaScript devices through the collector, beside `ldp estimate` on the same records.

python -m benchmarks.javascript_crowd [PROTOCOL...], once the client is built.
"""

from __future__ import annotations

import contextlib
import io
import json
import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.parties import protocol_flags, write_population
from examples.devices.simulated_app import running_app
from ldp import Plan, Release
from ldp.simulation import total_variation
from userldp.pipelines.cli import main

USERS, CATEGORIES, ESTIMATES = 20_000, 60, 12
MOST_DEVIATIONS = 3


def run(line: str, *flags: object) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        if status := main([*line.split(), *map(str, flags)]):
            sys.exit(status)


def release_in(folder: str) -> Release:
    return Release.from_json(Path(folder, "estimate.json").read_bytes())


def collect(flags: list[str]) -> list[int]:
    """Writes the folder `release`, and gives the number of reports in each round."""
    run(f"plan --users {USERS} --output plan.json", *flags)
    sent: list[int] = []
    with running_app(Path()) as app:
        app.enrol(json.loads(Path("records.json").read_text()))
        while not Path("release").exists():
            sent.append(app.visit()["sent"])
            batch, is_last = f"batch-{len(sent)}", Plan.read("plan.json").is_last_round
            run(f"shuffle store --plan plan.json --output {batch}")
            run(f"aggregate {batch} --plan plan.json --output", "release" if is_last else "next")
            if not is_last:
                Path("next/plan.json").replace("plan.json")
    assert sum(sent) == release_in("release").guarantee.users == USERS
    return sent


def compare(protocol: str) -> bool:
    truth = write_population(Path(), USERS, CATEGORIES, seed=1)
    flags = ["--domain", "domain.txt", "--unknown", "error", *protocol_flags(protocol, 2)]
    sent = collect(flags)
    apart, together = total_variation(release_in("release").estimate.shares, truth), []
    print(f"{protocol}: {sent} reports, error {apart:.4f}", flush=True)
    for seed in range(ESTIMATES):
        run(f"estimate events.parquet --seed {seed} --output {seed}", *flags)
        together.append(total_variation(release_in(str(seed)).estimate.shares, truth))
    mean, deviation = statistics.mean(together), statistics.stdev(together)
    print(f"  ldp estimate: {mean:.4f}, with a standard deviation of {deviation:.4f}", flush=True)
    return apart <= mean + MOST_DEVIATIONS * deviation


if __name__ == "__main__":
    for name in sys.argv[1:] or ["one-record", "auto"]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            if not compare(name):
                sys.exit(f"under {name} the devices are less accurate than `ldp estimate`")
