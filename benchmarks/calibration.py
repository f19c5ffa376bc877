"""What the numerical shuffle bound buys: a log's error at one central target, calibrated by each bound.

python benchmarks/calibration.py FOLDER, where FOLDER holds events.parquet and a domain.txt of all its items.
"""

from __future__ import annotations

import argparse
import itertools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ldp.accounting import BOUNDS
from ldp.releases.release import Release
from userldp.pipelines.publishing import read_release


def true_shares(log: Path) -> dict[str, float]:
    """The mean of the users' own histograms."""
    records = pq.read_table(log, columns=["user_id", "item"])
    _, users, totals = np.unique(records["user_id"].to_numpy(), return_inverse=True, return_counts=True)
    items = pc.dictionary_encode(records["item"].cast("string")).combine_chunks()
    shares = np.bincount(items.indices.to_numpy(), 1 / totals[users]) / len(totals)
    return dict(zip(items.dictionary.to_pylist(), shares, strict=True))


def release_of(folder: Path, flags: list[str]) -> Release:
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "release")
        inputs = [str(folder / "events.parquet"), f"--domain={folder / 'domain.txt'}"]
        command = [sys.executable, "-m", "userldp", "estimate", *inputs, f"--output={output}", *flags]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return read_release(output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--central-epsilon", default="0.1")
    parser.add_argument("--runs", type=int, default=10)
    arguments = parser.parse_args()

    truth = true_shares(arguments.folder / "events.parquet")
    print("protocol, bound, local ε, central ε′, mean TV, its standard error")
    for protocol, bound in itertools.product(["one-record", "auto"], BOUNDS):
        flags = [
            f"--protocol={protocol}",
            f"--bound={bound}",
            f"--central-epsilon={arguments.central_epsilon}",
        ]
        releases = [release_of(arguments.folder, flags) for _ in range(arguments.runs)]
        shares = [truth.get(label, 0.0) for label in releases[0].labels]
        errors = np.array([np.abs(release.estimate.shares - shares).sum() / 2 for release in releases])
        guarantee = releases[0].guarantee
        print(
            f"{protocol}, {bound}, {guarantee.local_epsilon:.5g}, {guarantee.central_epsilon}, "
            f"{errors.mean():.5f}, {errors.std(ddof=1) / np.sqrt(len(errors)):.5f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
