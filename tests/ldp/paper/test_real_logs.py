import json

import numpy as np
import pyarrow.parquet as pq
import pytest

from tests.conftest import SHARED
from userldp.pipelines.sample import mean_histogram


@pytest.mark.real_logs
@pytest.mark.parametrize("protocol", ["als", "als-one-round"])
@pytest.mark.parametrize("epsilon", [1, 4], ids=["rows", "blocks"])
def test_on_msnbc_the_release_warns_and_its_intervals_hold(ldp, tmp_path, protocol, epsilon):
    """At 99.9% for each of 18 items, two misses have a chance of 2e-4."""
    log, domain = SHARED / "data/msnbc/events.parquet", SHARED / "data/msnbc/domain.txt"
    method = "--protocol", protocol, "--records-per-user", 5, "--local-epsilon", epsilon
    result = ldp(
        "estimate", log, "--domain", domain, "--output", tmp_path, "--confidence", 0.999, "--seed", 0, *method
    )
    assert result.returncode == 0, result.stderr
    release = json.loads((tmp_path / "estimate.json").read_text())
    assert any("contradict" in warning for warning in release["warnings"])
    items, low, high = zip(*((row["item"], row["low"], row["high"]) for row in release["items"]), strict=True)
    truth = mean_histogram(pq.read_table(log), items)
    assert np.sum((truth < low) | (truth > high)) < 2
