"""A fleet of devices in one process: python benchmarks/devices.py PLAN RECORDS MEMORIES OUTPUT SEED.

RECORDS is a JSON list of each user's items. The output is what a collecting server would log.
"""

import json
import sys
from pathlib import Path

import ldp


def answer(plan: Path, records: Path, memories: Path, output: Path, seed: int) -> None:
    client = ldp.Client(plan, max_local_epsilon=8, seed=seed)
    users = json.loads(records.read_text())
    kept = json.loads(memories.read_text()) if memories.exists() else [{} for _ in users]
    with output.open("w") as log:
        for device, (own, memory) in enumerate(zip(users, kept, strict=True)):
            if (report := client.report(own, memory)) is not None:
                print(json.dumps({"device": device, "report": report.hex()}), file=log)
    memories.write_text(json.dumps(kept))


if __name__ == "__main__":
    answer(*map(Path, sys.argv[1:5]), seed=int(sys.argv[5]))
