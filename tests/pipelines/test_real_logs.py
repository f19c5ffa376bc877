import json

import numpy as np
import pyarrow.parquet as pq
import pytest

from tests.conftest import SHARED
from userldp.pipelines.sample import mean_histogram

pytestmark = pytest.mark.real_logs
USERS = {"msnbc": 989_818, "oulad": 26_074, "se_badges": 31_673}


@pytest.fixture
def run(ldp, tmp_path):
    def estimate(name, *flags):
        log, domain = SHARED / "data" / name / "events.parquet", SHARED / "data" / name / "domain.txt"
        result = ldp(
            "estimate",
            log,
            "--domain",
            domain,
            "--output",
            tmp_path,
            "--overwrite",
            "--local-epsilon",
            1,
            *flags,
        )
        assert result.returncode == 0, result.stderr
        release = json.loads((tmp_path / "estimate.json").read_text())
        assert release["privacy"]["users"] == USERS[name]
        columns = {key: np.array([row[key] for row in release["items"]]) for key in release["items"][0]}
        return release, columns, mean_histogram(pq.read_table(log), tuple(columns["item"]))

    return estimate


def test_msnbc_is_within_two_hundredths(run):
    """The mean of five runs is 0.012 ± 0.001. The paper's protocol misses by a factor of ten."""

    def error(*flags):
        _, columns, truth = run("msnbc", *flags)
        return np.abs(columns["estimate"] - truth).sum() / 2

    assert np.mean([error("--seed", seed) for seed in range(5)]) <= 0.02
    assert error("--protocol", "als", "--records-per-user", 5, "--seed", 0) > 0.02


@pytest.mark.parametrize("name", ["oulad", "se_badges"])
def test_the_truth_lies_within_the_intervals(run, name):
    """At 99.9% for each item, three misses among at most 173 have a chance below 1e-3."""
    _, columns, truth = run(name, "--confidence", 0.999, "--seed", 0)
    assert np.sum((truth < columns["low"]) | (truth > columns["high"])) < 3


@pytest.mark.parametrize("flags", [("--protocol", "als"), ("--assume-iid",)])
def test_msnbc_contradicts_the_papers_model(run, flags):
    release, _, _ = run("msnbc", *flags, "--records-per-user", 5, "--seed", 0)
    assert release["warnings"]
