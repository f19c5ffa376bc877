"""What discovery finds in real logs of strings, through the product's own rounds."""

from __future__ import annotations

import json
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from benchmarks.speed import CHECKOUT, LDP, PEERS, PEERS_PYTHON, measure
from ldp.accounting import Budget
from ldp.mechanisms.central.curator import fixed_point
from ldp.mechanisms.randomness import SeededRandom
from ldp.mechanisms.record_sampling import draw_record
from ldp.protocols.discovery.confirmation import Found
from ldp.protocols.discovery.curated_discovery import CuratedDiscovery
from ldp.protocols.discovery.discovery_rounds import first_round
from ldp.protocols.interface import Setting
from ldp.protocols.method import run_rounds
from ldp.releases.release import Release
from ldp.string_users import Strings, StringUsers, string_of
from ldp.users import Users

STRING_LOGS = CHECKOUT.parent / "shared" / "strings"
Rows = Iterator[list[str]]
_RUNS, _TOP, _CURATOR = 8, 100, None
_RESPELLINGS: dict[str, Callable[[str], str]] = {
    "": str,
    " as URLs": "https://math.stackexchange.com/questions/tagged/{}".format,
    " in Cyrillic": lambda text: text.translate({97 + place: 0x430 + place for place in range(26)}),
}
# The log, its spelling, the local ε, and the least F1.
_CASES = [
    ("math_tags", "", 2, 0.40),
    ("math_tags", "", 4, 0.77),
    ("math_tags", "", 8, 0.92),
    ("math_tags", " as URLs", 4, 0.60),
    ("math_tags", " as URLs", 8, 0.92),
    ("retail", "", 8, 0.25),
    ("retail", "", _CURATOR, 0.80),
    ("math_tags", " in Cyrillic", 4, 0.60),
]


@dataclass(frozen=True)
class StringLog:
    users: StringUsers

    @cached_property
    def truth(self) -> dict[str, float]:
        """Each string's share, largest first."""
        users = self.users
        shares = np.bincount(users.items, users.counts / users.totals[users.owners]) / len(users)
        return {users.strings[place]: shares[place] for place in np.argsort(-shares)}

    def discover(self, local_epsilon: float | None, seed: int) -> Found:
        """Without a local ε, a curator's at a central ε′ of 1."""
        users, random = self.users, SeededRandom(seed)
        if local_epsilon is not None:
            found = run_rounds(first_round(Setting(0, len(users), local_epsilon)), [users], random)
            assert isinstance(found, Found)
            return found
        curator = CuratedDiscovery.within(Budget(central_epsilon=1, noise_by="curator"), windowed=False)
        places, noisy = curator.mechanism.shown(
            np.bincount(users.items, fixed_point(users)).astype(np.int64), random
        )
        shown = [(own, users.strings[place]) for place, own in zip(places, noisy.tolist(), strict=True)]
        return curator.estimate(shown, len(users))

    def f1(self, found: Sequence[str]) -> float:
        """Of the 100 largest strings found, or of all if they are fewer, against the true top 100."""
        return 2 * len({*found[:_TOP]} & {*list(self.truth)[:_TOP]}) / (_TOP + len(found[:_TOP]))


@cache
def read_log(name: str, spelling: str = "") -> StringLog:
    table = pq.read_table(STRING_LOGS / name / "events.parquet")
    owners, items = (table[column].combine_chunks().dictionary_encode() for column in ("user_id", "item"))
    texts = [string_of(_RESPELLINGS[spelling](text)) for text in items.dictionary.to_pylist()]
    distinct, places = np.unique(texts, return_inverse=True)
    users = Users.from_records(owners.indices.to_numpy(), places[items.indices.to_numpy()])
    return StringLog(StringUsers.holding(users, Strings.of(distinct)))


def _judged(text: str, holds: bool) -> str:
    return text if holds else f"{text} (missed)"


def discovery(_logs: object = None) -> Rows:
    yield ["log", "budget", "F1", "found", "least share", "found above it", "coverage", "held by nobody"]
    released = invented = 0
    for name, spelling, epsilon, least in _CASES if STRING_LOGS.exists() else ():
        log = read_log(name, spelling)
        runs = [log.discover(epsilon, seed) for seed in range(_RUNS)]
        scores, covered, promised, false = [log.f1(run.labels[:-1]) for run in runs], [], [], 0
        for run in runs:
            truth, (low, high) = [log.truth.get(text, 0) for text in run.labels[:-1]], run.interval(0.95)
            covered += [*((low[:-1] <= truth) & (truth <= high[:-1]))]
            stated = run.parameters["least_share"]
            promised += [text in run.labels for text, share in log.truth.items() if share >= stated]
            false += truth.count(0)
        released, invented = released + len(covered), invented + false
        yield [
            name + spelling,
            f"local ε = {epsilon}" if epsilon else "curator, ε′ = 1",
            _judged(
                f"{np.mean(scores):.2f} ± {np.std(scores, ddof=1) / _RUNS**0.5:.2f}", np.mean(scores) >= least
            ),
            f"{len(covered) / _RUNS:.0f}",
            f"{np.median([run.parameters['least_share'] for run in runs]):.2%}",
            f"{np.mean(promised):.0%}",
            f"{np.mean(covered):.0%}",
            str(false),
        ]
    yield ["all", *[""] * 6, _judged(f"{invented} of {released:,}", 1000 * invented <= released)]


def lone_holders(_logs: object = None) -> Rows:
    """Every string has one holder. Short and alike strings are the easiest to hit upon by chance."""
    yield ["strings", "budget", "runs", "released"]
    shapes = {"numbers": str, "addresses": "/reset?email=user{}@example.org".format}
    for name, shape in shapes.items():
        users = Users.from_records(np.arange(20_000) // 2, np.arange(20_000))
        log = StringLog(StringUsers.holding(users, Strings.of(map(shape, range(20_000)))))
        for epsilon, runs in (4, 20), (8, 25), (16, 5), (_CURATOR, 50):
            released = sum(len(log.discover(epsilon, seed).labels) - 1 for seed in range(runs))
            budget = f"local ε = {epsilon}" if epsilon else "curator, ε′ = 1"
            yield [name, budget, str(runs), _judged(str(released), released == 0)]


def discovery_cost(_logs: object = None) -> Rows:
    """CPU seconds on math_tags, beside an estimate with the list known, and beside pure-ldp."""
    yield ["what", "local ε", "CPU seconds", "ratio", "F1"]
    if not STRING_LOGS.exists():
        return
    log, path = read_log("math_tags"), STRING_LOGS / "math_tags" / "events.parquet"
    with tempfile.TemporaryDirectory() as folder:
        domain, output, strings = (Path(folder, name) for name in ("tags.txt", "out", "strings.json"))
        domain.write_text("\n".join(log.truth))
        for epsilon in 2, 4, 8:
            flags = path, "--local-epsilon", epsilon, "--output", output, "--overwrite"
            commands = (*LDP, "estimate", *flags, "--domain", domain), (*LDP, "discover", *flags)
            known, ours = (cost.cpu_seconds for cost in measure(commands))
            score = log.f1(Release.from_json((output / "estimate.json").read_bytes()).labels[:-1])
            ratio = _judged(f"{ours / known:.1f} × `ldp estimate`", ours <= 15 * known)
            yield ["`ldp discover`", str(epsilon), f"{ours:.1f}", ratio, f"{score:.2f}"]
        drawn = [log.users.strings[item] for item in draw_record(log.users, SeededRandom(0))]
        strings.write_text(json.dumps(drawn))
        peer = json.loads(
            subprocess.check_output([PEERS_PYTHON, PEERS / "prefix_extension.py", strings, "8"])
        )
        seconds, score = peer["seconds"], log.f1(peer["found"])
        yield ["pure-ldp", "8", f"{seconds:.1f}", f"{seconds / ours:.1f} × `ldp discover`", f"{score:.2f}"]
