"""What a device pays or, with the argument `accuracy`, separate parties against `ldp estimate`."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ldp import Budget, Client, Domain, Method, Plan, Release
from ldp.mechanisms.randomness import SeededRandom
from ldp.parties.collection import conclude, first_plan
from ldp.protocols.method import split_users
from ldp.simulation import iid_users, total_variation
from ldp.users import Users

DEVICES = Path(__file__).with_name("devices.py")
RECORDS = 32


def write_population(folder: Path, users: int, categories: int, seed: int) -> np.ndarray:
    """The same independent, skewed records as a log and as devices' lists. Returns their shares."""
    weights = 1 / np.sqrt(np.arange(1, categories + 1))
    items = np.random.default_rng(seed).choice(categories, (users, RECORDS), p=weights / weights.sum())
    log = {"user_id": np.repeat(np.arange(users), RECORDS), "item": items.ravel()}
    pq.write_table(pa.table(log), folder / "events.parquet")
    (folder / "records.json").write_text(json.dumps(items.tolist()))
    (folder / "domain.txt").write_text("".join(f"{item}\n" for item in range(categories)))
    return np.bincount(items.ravel(), minlength=categories) / items.size


def collect_apart(folder: Path, flags: list[str], users: int, seed: int) -> tuple[Release, int]:
    """Every step in a process of its own. Returns the release and the number of rounds."""
    plan, rounds = "plan.json", 0
    _ldp(folder, "plan", *_common(flags, seed), "--users", users, "--output", plan)
    while (folder / plan).exists():
        rounds += 1
        inbox, shuffled, output = f"inbox{rounds}.jsonl", f"shuffled{rounds}", f"round{rounds}"
        _python(folder, DEVICES, plan, "records.json", "memories.json", inbox, 100 * seed + rounds)
        _ldp(folder, "shuffle", inbox, "--plan", plan, "--output", shuffled)
        _ldp(folder, "aggregate", shuffled, "--plan", plan, "--output", output)
        plan = f"{output}/plan.json"
    return Release.from_json((folder / output / "estimate.json").read_bytes()), rounds


def estimate_together(folder: Path, flags: list[str], seed: int) -> Release:
    _ldp(folder, "estimate", "events.parquet", *_common(flags, seed), "--output", "together")
    return Release.from_json((folder / "together" / "estimate.json").read_bytes())


def protocol_flags(protocol: str, local_epsilon: float) -> list[str]:
    model = ["--records-per-user", str(RECORDS)] if protocol.startswith("als") else []
    return ["--protocol", protocol, "--local-epsilon", str(local_epsilon), *model]


def accuracy(users: int = 20_000, categories: int = 60, trials: int = 8) -> None:
    print("| protocol | rounds | TV apart | TV of `ldp estimate` | ratio |")
    for protocol in "one-record", "als", "auto":
        errors, flags = [], protocol_flags(protocol, 2)
        for seed in range(1, trials + 1):
            with tempfile.TemporaryDirectory() as name:
                truth = write_population(Path(name), users, categories, seed)
                apart, rounds = collect_apart(Path(name), flags, users, seed)
                together = estimate_together(Path(name), flags, seed)
            errors.append([total_variation(each.estimate.shares, truth) for each in (apart, together)])
        mean, doubt = np.mean(errors, axis=0), np.std(errors, axis=0, ddof=1) / np.sqrt(trials)
        ratio = mean[0] / mean[1]
        cells = [*zip(mean, doubt, strict=True), (ratio, ratio * np.hypot(*(doubt / mean)))]
        print(
            f"| {protocol} | {rounds} |",
            *(f"{value:.4f} ± {plus:.4f} |" for value, plus in cells),
            flush=True,
        )


def device_cost(users: int = 200_000) -> None:
    """For each protocol, the most over its rounds. Times are CPU time."""
    print("| protocol | categories | report bytes | plan bytes | ms to load | ms a report |")
    for protocol in "one-record", "als", "auto":
        for categories in 32, 1000:
            costs = [_cost_of(plan) for plan in _plans_of(protocol, categories, users)]
            print(
                f"| {protocol} | {categories} | %d | %d | %.1f | %.2f |" % tuple(np.max(costs, axis=0)),
                flush=True,
            )
    with tempfile.TemporaryDirectory() as name:
        Path(name, "plan.json").write_text(_plans_of("auto", 32, users)[0].to_json())
        first_report = "ldp.Client(open('plan.json').read(), max_local_epsilon=2).report([], {})"
        for statement in "import numpy", "from ldp import Client", f"import ldp; {first_report}":
            timed = (
                f"import time; start = time.process_time(); {statement}; print(time.process_time() - start)"
            )
            seconds = statistics.median(float(_python(Path(name), "-c", timed)) for _ in range(9))
            print(f"{1000 * seconds:.0f} ms: {statement}")


def _plans_of(protocol: str, categories: int, users: int) -> list[Plan]:
    method = Method(protocol, records_per_user=RECORDS) if protocol == "als" else Method(protocol)
    domain, random = Domain([str(item) for item in range(categories)], other=False), SeededRandom(1)
    waiting = Users.concatenate(iid_users(np.full(categories, 1 / categories), users, RECORDS, random))
    plans = [first_plan(domain, method, Budget(local_epsilon=2), users)]
    while (round := plans[-1].round).user_share < 1:
        asked, waiting = split_users(round, waiting, random)
        plans.append(conclude(plans[-1], round.tally(round.privatize(asked, random)), len(asked)))
    return plans


def _cost_of(plan: Plan, reports: int = 500) -> tuple[int, int, float, float]:
    text, records = plan.to_json(), [str(item) for item in range(RECORDS)]
    Plan.from_json(text)  # the imports are timed apart
    started = time.process_time()
    client = Client(text, max_local_epsilon=2)
    loaded = time.process_time()
    sent = [client.report(records, {f"{plan.collection}.{plan.round_number}": "now"}) for _ in range(reports)]
    return len(sent[0]), len(text), 1000 * (loaded - started), 1000 * (time.process_time() - loaded) / reports


def _common(flags: list[str], seed: int) -> list[object]:
    return ["--domain", "domain.txt", "--unknown", "error", "--seed", seed, *flags]


def _ldp(folder: Path, *words: object) -> None:
    _python(folder, "-m", "userldp", *words)


def _python(folder: Path, *words: object) -> str:
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


if __name__ == "__main__":
    accuracy() if sys.argv[1:] == ["accuracy"] else device_cost()
