"""The error under each source of noise, beside two ideal curators and PipelineDP."""

from __future__ import annotations

import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.accuracy_measures import Population, Runs
from ldp.accounting import NOISE_SOURCES, Budget
from ldp.arrays import Floats, Integers
from ldp.estimate import project_onto_simplex
from ldp.mechanisms.central.trusted_noise import add_noise
from ldp.mechanisms.randomness import SeededRandom
from ldp.mechanisms.record_sampling import draw_record
from ldp.protocols.method import Method, run_rounds
from ldp.protocols.opening import open_release
from ldp.simulation import total_variation
from ldp.users import Users

_PEERS_PYTHON = Path(__file__).resolve().parents[1] / ".venv-peers" / "bin" / "python"
_PEER = Path(__file__).with_name("peers") / "pipeline_dp_shares.py"
_PEER_USERS, _PEER_RUNS = 1500, 25
_CURATOR_RUNS = 500  # its sums are exact, so a run costs only its noise
# The most that the default may err, as a part of the error under clones alone. Elsewhere it is 1.05.
_BLANKET_GAINS = {("se_badges", 0.1): 0.6, ("se_badges", 1): 0.8}


def _runs(population: Population, budget: Budget, runs: int) -> Runs:
    round, _ = open_release(Method(), budget, population.categories, population.users)
    seeds = [SeededRandom(run, population.users) for run in range(runs)]
    if budget.noise_by == "curator":
        sums = sum((round.tally_users(batch, seeds[0]) for batch in population.batches), round.empty_tally())
        estimates = [round.decode(add_noise(round, sums, seed)) for seed in seeds]
    else:
        estimates = [run_rounds(round, population.batches, seed) for seed in seeds]
    return Runs(estimates, population.truth(Method()))


def _projected_tv(raws: Floats, truth: Floats) -> float:
    return float(np.mean([total_variation(project_onto_simplex(raw), truth) for raw in raws]))


def _one_record_each(batches: list[Users], categories: int, runs: int) -> Integers:
    """For each run, the counts of one random record of each user."""
    seeds = (SeededRandom(run, sum(map(len, batches))) for run in range(runs))
    records = (np.concatenate([draw_record(batch, seed) for batch in batches]) for seed in seeds)
    return np.array([np.bincount(drawn, minlength=categories) for drawn in records])


def ideal_curators(population: Population, epsilon: float, runs: int) -> tuple[float, float]:
    """With numpy's Laplace noise of scale 2/ε′: on one record of each user, and on their whole histograms."""
    truth, users, categories = population.truth(Method()), population.users, population.categories
    noise = np.random.default_rng(users).laplace(0, 2 / epsilon / users, (4 * _CURATOR_RUNS, categories))
    sampled = _one_record_each(population.batches, categories, runs) / users
    return _projected_tv(sampled + noise[:runs], truth), _projected_tv(truth + noise, truth)


def pipeline_dp(population: Population, epsilon: float) -> tuple[float, float]:
    """The errors of its count and of its vector sum.

    Its neighbours add or remove a user. Ours replace one, which is two such steps, so it runs at half of ε′.
    It takes most of a minute for a million users, and its noise does not depend on them. So it is given some
    of the users, and what the others would add to its sums is added here.
    """
    first, *others = population.batches
    truth, chosen = population.truth(Method()), np.arange(len(first)) < _PEER_USERS
    given, others = first.select(chosen), [first.select(~chosen), *others]
    histograms = np.zeros((len(given), population.categories))
    histograms[given.owners, given.items] = given.counts / given.totals[given.owners]
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder, "histograms.npy"), histograms)
        command = [_PEERS_PYTHON, _PEER, file, str(epsilon / 2), str(_PEER_RUNS)]
        counts, sums = np.array(json.loads(subprocess.check_output(command)))
    counts += _one_record_each(others, population.categories, _PEER_RUNS)
    sums += truth * population.users - histograms.sum(axis=0)
    return _projected_tv(counts / population.users, truth), _projected_tv(sums / population.users, truth)


def _beside(tv: float, other: float, most: float) -> str:
    return f"{1000 * tv:.3g} ({tv / other:.2f})" + ("" if tv <= most * other else " (missed)")


def _shares(coverages: list[float], least: float) -> str:
    return ", ".join(f"{share:.1%}" for share in coverages) + ("" if min(coverages) >= least else " (missed)")


def trust(logs: dict[str, Population]) -> Iterator[list[str]]:
    """Errors are 1000 times the TV of `raw` projected onto the simplex. Ratios are to the column before."""
    columns = ["clones", "users", "one record", "shuffler", "Laplace", "curator"]
    peer = "PipelineDP's count, vector sum (it adds or removes a user, so at ε′/2)"
    yield ["log", "ε′", *columns, peer, "users' bound, ε", "coverage: users, shuffler, curator", "of top 5"]
    for name, population in logs.items():
        runs = 60 if population.users > 10**5 else 150
        for epsilon in 0.1, 1:
            budgets = [Budget(central_epsilon=epsilon, noise_by=source) for source in NOISE_SOURCES]
            own = [
                _runs(population, budget, _CURATOR_RUNS if budget.noise_by == "curator" else runs)
                for budget in budgets
            ]
            _, stated = open_release(Method(), budgets[0], population.categories, population.users)
            general = own[0]  # where the default stays with clones, it is the same run
            if stated.bound != "clones":
                general = _runs(population, Budget(central_epsilon=epsilon, bound="clones"), runs)
            clones, users, shuffler, curator = (each.projected_tv for each in (general, *own))
            one_record, laplace = ideal_curators(population, epsilon, runs)
            yield [
                name,
                f"{epsilon:g}",
                f"{1000 * clones:.3g}",
                _beside(users, clones, _BLANKET_GAINS.get((name, epsilon), 1.05)),
                f"{1000 * one_record:.3g}",
                _beside(shuffler, one_record, 1.25),
                f"{1000 * laplace:.3g}",
                _beside(curator, laplace, 1.15),
                ", ".join(f"{1000 * tv:.3g}" for tv in pipeline_dp(population, epsilon))
                if _PEERS_PYTHON.exists()
                else "not installed: run `make accuracy`",
                f"{stated.bound}, {stated.local_epsilon:.3g}",
                _shares([each.covered.mean() for each in own], 0.93),
                _shares([each.covered[each.largest[:5]].mean() for each in own], 0.9),
            ]
