"""Replays a generated log through `ldp stream`, which prints each day's release as its window closes."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq

from userldp.pipelines.cli import main
from userldp.pipelines.publishing import read_release
from userldp.pipelines.publishing.series_folder import released_windows
from userldp.pipelines.sample import SECTIONS, mean_histogram, sample_log

folder = Path("out/demo-stream")
shutil.rmtree(folder, ignore_errors=True)  # with real data, a rerun like this would spend the budget again
folder.mkdir(parents=True)

log = sample_log(users=30_000, days=5)
days = pc.day(log["timestamp"]).to_numpy()
storm = (days == 3) & (np.random.default_rng(1).random(len(log)) < 0.3)
log = log.set_column(1, "item", pc.if_else(storm, "weather", log["item"]))
pq.write_table(log, folder / "events.parquet")
(folder / "domain.txt").write_text("\n".join(SECTIONS) + "\n", encoding="utf-8")

command = (
    f"stream --input {folder}/events.parquet --domain {folder}/domain.txt --output {folder}/releases "
    "--window 1d --first-window 2026-01-01 --windows 4 --total-central-epsilon 1"
)
print(f"Generated {len(log):,} visits over five days, with a storm on the third. The budget covers four.")
print(f"\n$ ldp {command}\n", flush=True)
if status := main(command.split()):
    sys.exit(status)

weather = SECTIONS.index("weather")
print(f"\n{'weather':<12}{'estimate':>10}{'truth':>10}")
for path, window in released_windows(folder / "releases").items():
    truth = mean_histogram(log.filter(days == window.start.day))[weather]
    print(f"{window.start:%Y-%m-%d}  {read_release(path).estimate.shares[weather]:>10.2%}{truth:>10.2%}")
print(f"\nOpen {folder}/releases/report.html in a browser.")
