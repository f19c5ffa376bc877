"""The memory of `ldp discover` as the distinct strings grow.

python -m benchmarks.many_strings [MILLIONS ...]
"""

from __future__ import annotations

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.speed import LDP, measure
from ldp.releases.release import Release

_BUDGETS = {"local ε = 8": "--local-epsilon 8", "curator, ε′ = 1": "--noise-by curator --central-epsilon 1"}
_PAGES = pa.array([f"/page/{number}" for number in range(20)])
_ROWS = 1_250_000


def write_log(path: Path, millions: int) -> None:
    """Each user has five records: one of twenty pages, and four addresses that nobody else has."""
    with pq.ParquetWriter(path, pa.schema({"user_id": pa.int64(), "item": pa.string()})) as file:
        for start in range(0, millions * _ROWS, _ROWS):
            rows = np.arange(start, start + _ROWS)
            own = pc.binary_join_element_wise("/reset?email=", pa.array(rows).cast("str"), "@example.org", "")
            items = pc.if_else(rows % 5 == 0, _PAGES.take(rows // 5 % len(_PAGES)), own)
            file.write_table(pa.table({"user_id": rows // 5, "item": items}))


def main(sizes: list[int]) -> None:
    print("| distinct strings | budget | cost | pages found | other strings found |\n|---|---|---|---|---|")
    for millions in sizes:
        with tempfile.TemporaryDirectory() as folder:
            log, output = Path(folder, "events.parquet"), Path(folder, "out")
            with ProcessPoolExecutor(1) as pool:  # a child's peak memory starts from its parent's
                pool.submit(write_log, log, millions).result()
            for budget, flags in _BUDGETS.items():
                (cost,) = measure(
                    [(*LDP, "discover", log, *flags.split(), "--output", output, "--overwrite")]
                )
                found = set(Release.from_json((output / "estimate.json").read_bytes()).found or ())
                pages = len(found.intersection(_PAGES.to_pylist()))
                print(
                    f"| {millions:,} million | {budget} | {cost} | {pages} | {len(found) - pages} |",
                    flush=True,
                )


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or [2, 10])
