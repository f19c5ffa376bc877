import csv
import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols.paper.design import REGIMES
from ldp.simulation import iid_users, total_variation, zipf
from ldp.simulation.experiments import paper_experiments
from ldp.users import Users
from userldp.pipelines.cli.commands import simulate_command as simulate

SMALL = ("simulate", "--categories", 4, "--users", 3000, "--local-epsilon", 1, "--runs", 2)
SWEEP = (*SMALL, "--records-per-user", 4, 16, "--output", "out")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def results():
    with open("out/results.csv") as table:
        return list(csv.DictReader(table))


def test_a_sweep_shows_progress_and_writes_a_table_and_a_plot(ldp):
    result = ldp(*SWEEP, "--distribution", "paninski:0.3")
    assert (result.returncode, result.stderr.splitlines()[-1]) == (0, "16 of 16 runs")
    assert "paper's rate" in result.stdout
    assert "slope" in result.stdout
    rows = results()
    assert [(row["records_per_user"], row["protocol"]) for row in rows[3:5]] == [
        ("4", "all-sample"),
        ("16", "als"),
    ]
    assert float(rows[0]["paper_rate"]) == pytest.approx(4 / (4 * 3000) ** 0.5, rel=1e-5)
    assert float(rows[0]["ratio"]) == pytest.approx(float(rows[0]["tv"]) / float(rows[3]["tv"]), rel=1e-4)
    assert Path("out/sweep.png").read_bytes().startswith(b"\x89PNG")


def test_results_stay_unless_asked_and_repeat_with_the_seed(ldp, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "pip install 'userldp[plot]'" in ldp(*SWEEP).stderr
    assert [path.name for path in Path("out").iterdir()] == ["results.csv"]
    first = [row["tv"] for row in results() if row["protocol"] == "als"]
    assert ldp(*SWEEP).returncode == 2
    for seed in 0, 1:
        ldp(*SWEEP, "--overwrite", "--protocols", "als", "--seed", seed)
        assert ([row["tv"] for row in results()] == first) == (seed == 0)


def test_any_protocol_runs_on_weights_from_a_file(ldp):
    Path("weights.txt").write_text("5\n2\n2\n1\n")
    flags = "--distribution", "weights.txt", "--protocols", "auto", "one-record", "--assume-iid"
    assert ldp(*SMALL, "--records-per-user", 4, *flags, "--output", "out").returncode == 0
    assert [(row["distribution"], row["ratio"]) for row in results()] == [("5,2,2,1", "")] * 2


def test_one_command_runs_every_experiment(ldp, monkeypatch):
    shrunk = {
        name: [replace(sweep, users=(40,), protocols=("hadamard", "all-sample")) for sweep in sweeps]
        for name, sweeps in paper_experiments().items()
    }
    monkeypatch.setattr(simulate, "paper_experiments", lambda: shrunk)
    assert ldp("simulate", "--paper", "--runs", 1, "--output", "out").returncode == 0
    assert {path.stem for path in Path("out").glob("*.png")} == set(shrunk)
    points = {(row["categories"], row["records_per_user"], row["local_epsilon"]) for row in results()}
    assert {
        ("100", "512", "0.9"),
        ("2", "1024", "0.9"),
        ("1000", "20", "6.0"),
        ("200", "256", "1.0"),
    } <= points


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--users", 10, 20], "sweep only one"),
        (["--categories", 1], "--categories"),
        (["--local-epsilon", "nan"], "--local-epsilon"),
        (["--runs", 0], "--runs"),
        (["--seed", -1], "--seed"),
        (["--users", 10**9], "memory"),
        (["--distribution", "0.6,0.4"], "2 weights"),
        (["--distribution", "missing.txt"], "--distribution"),
        (["--protocols", "hadamard", "--regime", "small-m"], "--regime"),
        (["--protocols", "hadamard", "--assume-iid"], "--assume-iid"),
        (["--paper"], "--paper"),
    ],
)
def test_bad_input_is_one_line_and_no_output(ldp, flags, cause):
    result = ldp(*SWEEP, *flags)
    assert (result.returncode, result.stderr.count("\n"), Path("out").exists()) == (2, 1, False)
    assert cause in result.stderr


@pytest.mark.parametrize(
    ("protocol", "regime"),
    [*(("als", one) for one in REGIMES), ("als-one-round", "medium-m"), ("hadamard", None)],
)
def test_the_simulated_protocols_run_on_beam(ldp, protocol, regime):
    """The TV is at most 0.035 ± 0.008, and that of the uniform distribution is 0.34."""
    random = SeededRandom(0)
    shares = zipf(12, 1.0, random)
    users = Users.concatenate(iid_users(shares, 8000, 5, random))
    log = {"user_id": users.owners.repeat(users.counts), "item": users.items.repeat(users.counts)}
    pq.write_table(pa.table(log), "events.parquet")
    Path("domain.txt").write_text("\n".join(map(str, range(11))))
    flags = ("--protocol", protocol, *(("--records-per-user", 5, "--regime", regime) if regime else ()))
    result = ldp(
        "estimate",
        "events.parquet",
        "--domain",
        "domain.txt",
        "--output",
        "out",
        "--local-epsilon",
        4,
        "--seed",
        1,
        *flags,
    )
    assert result.returncode == 0, result.stderr
    release = json.loads(Path("out/estimate.json").read_text())
    assert (release["parameters"].get("regime"), release["privacy"]["users"]) == (regime, 8000)
    assert total_variation(np.array([row["estimate"] for row in release["items"]]), shares) < 0.07
