"""Runs `ldp estimate` on a generated log, and shows the estimate beside the truth."""

import sys
from pathlib import Path

from userldp import read_release
from userldp.pipelines.cli import main
from userldp.pipelines.sample import mean_histogram, write_sample

folder = Path("out/demo")
folder.mkdir(parents=True, exist_ok=True)
log = write_sample(folder, users=100_000)
command = f"estimate {folder}/events.parquet --domain {folder}/domain.txt --output {folder}/release"
command += " --local-epsilon 2 --overwrite"
print(f"Generated {len(log):,} visits of 100,000 readers.\n\n$ ldp {command}\n", flush=True)
if status := main(command.split()):
    sys.exit(status)

release = read_release(folder / "release")
truth = mean_histogram(log, tuple(release.labels))
print(f"\n{'item':<10}{'estimate':>10}{'truth':>10}")
for item, estimate, exact in zip(release.labels, release.estimate.shares, truth, strict=True):
    print(f"{item:<10}{estimate:>10.2%}{exact:>10.2%}")
print(f"\nTotal variation from the truth: {abs(release.estimate.shares - truth).sum() / 2:.4f}")
print(f"Open {folder}/release/report.html in a browser.")
