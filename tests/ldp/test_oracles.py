import numpy as np
import pytest

from ldp.errors import InputError
from ldp.mechanisms.oracles import CyclicSubsets, SubsetSelection, best_oracle
from ldp.mechanisms.randomness import SeededRandom

ORACLES = [SubsetSelection(5, 2.0, 1), SubsetSelection(7, 0.5, 3), CyclicSubsets(11, 1.0, 13, 4)]


@pytest.mark.parametrize("oracle", ORACLES, ids=repr)
def test_the_exact_law_gives_the_shares_and_the_stated_variance(oracle):
    shares = np.arange(oracle.categories) / np.arange(oracle.categories).sum()
    law = oracle.probabilities(shares)
    chances = np.array(list(law.values()))
    estimates = np.array([oracle.decode(oracle.support(np.array([report])), 1)[0] for report in law])
    assert chances @ estimates == pytest.approx(shares)
    assert chances @ (estimates - shares) ** 2 == pytest.approx(oracle.variance(shares))


def test_both_ways_to_count_cyclic_reports_agree():
    oracle, random = best_oracle(300, 1.0), SeededRandom(1)
    reports = oracle.privatize(random.integers(300, 2000), random)
    listed, transformed = oracle._support_by_listing(reports), oracle._support_by_fft(reports)
    assert np.array_equal(listed.reshape(2, -1).sum(axis=0), transformed.reshape(2, -1).sum(axis=0))


@pytest.mark.parametrize("categories", [2, 18, 173, 1001, 100_001])
@pytest.mark.parametrize("budget", [0.3, 1.0, 4.0])
def test_the_best_oracle_is_near_the_optimum_with_short_reports(categories, budget):
    oracle = best_oracle(categories, budget)
    optimum = 4 * np.exp(budget) / np.expm1(budget) ** 2
    assert oracle.variance(np.zeros(1))[0] < 1.06 * optimum
    assert len(oracle.report_bounds) <= 12


def test_a_subset_out_of_order_or_with_a_repeat_is_refused():
    reports = np.array([[0, 2], [2, 0], [1, 1], [3, 4]])
    assert SubsetSelection(4, 1.0, 2).accepts(reports).tolist() == [True, False, False, False]


def test_a_category_without_support_keeps_a_standard_error():
    _, error = SubsetSelection(3, 30.0, 1).decode(np.array([100, 0, 0]), 100)
    assert np.all(error > 0.01)


@pytest.mark.parametrize("fields", [(5, 1.0, 9, 2), (5, 1.0, 7, 4), (8, 1.0, 7, 2), (1, 1.0, 7, 2)])
def test_cosets_that_are_no_design_are_refused(fields):
    with pytest.raises(InputError):
        CyclicSubsets(*fields)
