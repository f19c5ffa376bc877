import pytest

from benchmarks.accuracy_measures import REAL_LOGS, Population
from ldp.protocols.method import Method

pytestmark = pytest.mark.real_logs


@pytest.mark.parametrize("protocol", ["auto", "projection", "set"])
@pytest.mark.parametrize("records", [2, 5, 20])
def test_msnbc_contradicts_the_iid_assumption(protocol, records):
    method = Method(protocol, records_per_user=records, assume_iid=True)
    [estimate] = Population.read(REAL_LOGS / "msnbc").run(method, 1.0, 1).estimates
    assert "contradict" in estimate.warnings[0]


def test_auto_gains_on_oulad():
    """Sixty runs measure the ratio to ±0.035, and it is three of these below the bound."""
    population = Population.read(REAL_LOGS / "oulad")
    auto, plain = (population.run(Method(name), 1.0, 60) for name in ("auto", "one-record"))
    assert auto.tv < 0.75 * plain.tv
    assert auto.covered.mean() > 0.93
