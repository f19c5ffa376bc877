"""The choice of regime, the edges, and what a device refuses."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ldp.errors import InputError
from ldp.mechanisms.paper.coins import ThresholdCoins
from ldp.mechanisms.paper.response import HadamardResponse
from ldp.mechanisms.paper.sampling import draw_groups
from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols.method import Method, run_rounds
from ldp.protocols.paper.design import REGIMES, first_round, predicted_error
from ldp.simulation import iid_users, run_protocol, zipf
from ldp.users import Users


@pytest.mark.parametrize("interactive", [True, False])
@pytest.mark.parametrize(
    ("categories", "records", "epsilon", "expected"),
    [
        (2, 32, 0.9, {"regime": "high-privacy", "rows": 1, "rows_per_user": 1}),
        (1000, 20, 1.0, {"regime": "high-privacy", "rows": 1023, "rows_per_user": 1}),
        (200, 256, 4.7, {"regime": "large-m", "rows_per_user": 4, "row_epsilon": 4.7}),
        (4, 4, 9.0, {"regime": "large-m", "rows_per_user": 3, "row_epsilon": 9.0}),
        (1000, 20, 3.0, {"regime": "small-m", "blocks": 20, "row_epsilon": 0.5, "block_epsilon": 2.5}),
        (1000, 20, 6.0, {"regime": "medium-m", "blocks_per_user": 1, "row_epsilon": 0.5}),
        (500, 128, 8.0, {"regime": "medium-m", "blocks_per_user": 2, "rows_per_user": 4, "row_epsilon": 4.0}),
    ],
)
def test_the_regime_follows_the_paper_and_is_recorded(categories, records, epsilon, expected, interactive):
    first = first_round(categories, records, 10**6, epsilon, interactive=interactive)
    parameters = run_rounds(first, [], SeededRandom(0)).parameters
    assert expected.items() <= parameters.items()
    assert parameters["rounds"] == 1 + interactive


def test_an_unknown_regime_is_refused_before_any_data_is_read():
    with pytest.raises(InputError, match="small-m"):
        Method("als", records_per_user=3, regime="tiny")


@settings(max_examples=80, derandomize=True, database=None, deadline=None)
@given(
    categories=st.integers(2, 70),
    records=st.integers(1, 90),
    users=st.sampled_from([0, 1, 7, 400]),
    epsilon=st.floats(1e-3, 30),
    regime=st.sampled_from([None, *REGIMES]),
    protocol=st.sampled_from(["als", "als-one-round"]),
)
@example(2, 1, 5, 1e-200, None, "als")
@example(9, 4, 50, 1e-30, "medium-m", "als")
@example(40, 39, 50, 1e6, None, "als")
@example(3, 10**9, 50, 1.0, None, "als-one-round")
def test_every_size_gives_a_distribution_within_the_budget(
    categories, records, users, epsilon, regime, protocol
):
    random = SeededRandom(categories, records)
    population = iid_users(zipf(categories, 1.0, random), users, records, random)
    sizes = categories, records, users, epsilon, regime, protocol == "als"
    assert first_round(*sizes).local_epsilon <= epsilon
    assert 0 < predicted_error(*sizes) < np.inf
    method = Method(protocol, records_per_user=records, regime=regime)
    estimate = run_protocol(method, population, categories, epsilon, random)
    assert np.isfinite([estimate.raw, estimate.standard_error, *estimate.interval(0.95)]).all()
    assert estimate.shares.min() >= 0
    assert estimate.shares.sum() == pytest.approx(1)
    assert not estimate.parameters["model_contradicted"]


def test_groups_are_uniform_subsets():
    """Each count is 2,000 ± 42, and five deviations are passed once in 10^5 seeds."""
    subsets, counts = np.unique(draw_groups(5, 3, 20_000, SeededRandom(0)), axis=0, return_counts=True)
    assert list(map(tuple, subsets)) == list(itertools.combinations(range(5), 3))
    assert np.abs(counts - 2000).max() < 210


ROWS, BLOCKS = first_round(6, 8, 10**5, 2.5), first_round(40, 3, 10**5, 2.0)


@pytest.mark.parametrize(
    ("part", "changes"),
    [
        (ROWS, {"categories": 7}),
        (ROWS, {"witness": HadamardResponse(6, 2.5, 8, parts=2)}),
        (ROWS, {"witness_share": 1.5}),
        (ROWS, {"localizing_share": 0.0}),
        (ROWS, {"coins": None}),
        (ROWS, {"blocks": BLOCKS.blocks}),
        (ROWS, {"coins": ThresholdCoins(6, 8, 2.5, 2, np.ones(7, int)), "localizing_share": 1.0}),
        (BLOCKS, {"coins": None, "localizing_share": 1.0}),
        (ROWS.coins, {"parts": 8}),
        (ROWS.coins, {"budget": -1.0}),
        (ROWS.coins, {"records": 10**6}),
        (ROWS.coins, {"cuts": (3, 3)}),
        (ROWS.coins, {"weights": (0,) * len(ROWS.coins.patterns)}),
        (ROWS.witness, {"order": 6}),
        (ROWS.witness, {"order": 2**30}),
        (BLOCKS.blocks, {"parts": 4}),
        (BLOCKS.blocks, {"budget": float("nan")}),
        (ThresholdCoins(6, 8, 2.5, 2, np.ones(7, int)), {"thresholds": np.ones(6, int)}),
    ],
)
def test_fields_that_do_not_fit_are_refused(part, changes):
    with pytest.raises(InputError):
        replace(part, **changes)


def test_a_round_costs_what_its_dearest_branch_costs():
    assert replace(ROWS, witness=replace(ROWS.witness, budget=9.0)).local_epsilon == pytest.approx(9)
    assert replace(BLOCKS, coins=replace(BLOCKS.coins, budget=4.0)).local_epsilon == pytest.approx(5.5)


def test_reports_that_no_user_sends_are_refused():
    reports = ROWS.privatize(Users.from_lists([[0, 1]] * 300), SeededRandom(0))
    answering, witnessing = reports[reports[:, 0] == 0], reports[reports[:, 0] > 0]
    answering[:, 2] = answering[:, 1]
    witnessing[:, -1] = 1
    assert len(witnessing) > 0
    assert not ROWS.accepts(np.vstack([answering, witnessing])).any()
