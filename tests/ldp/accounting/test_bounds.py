import csv
import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from ldp.accounting import BOUNDS, account
from ldp.accounting.bounds import clones_delta
from tests.ldp.accounting.references import clones_delta_from_below, clones_delta_to_60_digits, hockey_stick

REFERENCE = Path(__file__).parents[4] / "shared" / "shuffle_reference.csv"


@pytest.mark.real_logs
def test_every_row_of_the_independent_reference_is_matched():
    rows = list(csv.DictReader(REFERENCE.read_text().splitlines()))
    assert len(rows) == 60
    for row in rows:
        setting = int(row["n"]), float(row["eps0"]), float(row["delta"])
        clones, closed_form = account(*setting), account(*setting, bound="closed-form")
        assert 1 <= clones.central_epsilon / float(row["clones_2021"]) <= 1.005, row
        assert 0.995 <= clones.lower_bound / float(row["lower_bound_rr"]) <= 1, row
        assert closed_form.central_epsilon == float(row["closed_form"] or row["eps0"]), row


@pytest.mark.parametrize(
    ("users", "local_epsilon"), [(1, 1), (2, 0.01), (7, 20), (60, 0.5), (150, 0.05), (150, 2)]
)
def test_delta_is_above_a_60_digit_reference_by_only_its_allowance(users, local_epsilon):
    for share in 0, 0.3, 0.7, 0.999999:
        central_epsilon = share * local_epsilon
        exact = clones_delta_to_60_digits(users, local_epsilon, central_epsilon)
        assert exact <= clones_delta(users, local_epsilon, central_epsilon) <= exact * (1 + 1e-7) + 2e-25


@pytest.mark.parametrize("users", [1000, 10**5, 10**7, 10**9])
@pytest.mark.parametrize("local_epsilon", [0.01, 0.7, 4, 9, 16, 20])
def test_the_bound_is_safe_and_within_half_a_percent_for_large_crowds(users, local_epsilon):
    for delta in 1e-8, 1e-15:
        central_epsilon = account(users, local_epsilon, delta).central_epsilon
        assert clones_delta_from_below(users, local_epsilon, central_epsilon) <= delta
        assert clones_delta_from_below(users, local_epsilon, central_epsilon / 1.005) > delta


@pytest.mark.parametrize("bound", BOUNDS)
def test_extreme_settings_give_a_positive_figure_no_larger_than_the_local_one(bound):
    for users, local_epsilon, delta in itertools.product(
        [1, 2, 10**6], [5e-324, 1e-9, 2e-9, 0.01, 20, 40, 800, 1e308], [5e-324, 1e-15, 0.5, 1 - 1e-16]
    ):
        guarantee = account(users, local_epsilon, delta, bound)
        assert 0 <= guarantee.lower_bound <= guarantee.central_epsilon <= local_epsilon
        assert guarantee.central_epsilon > 0


def test_a_delta_too_small_to_certify_gives_the_local_epsilon():
    assert account(10**6, 2, 1e-30).central_epsilon == 2


def test_the_closed_form_is_the_published_formula_and_the_local_epsilon_where_that_is_invalid():
    spread = 8 * np.sqrt(np.e**2 * np.log(4e6) / 1e6) + 8 * np.e**2 / 1e6
    formula = np.log(1 + (np.e**2 - 1) / (np.e**2 + 1) * spread)
    assert formula <= account(10**6, 2, 1e-6, "closed-form").central_epsilon <= formula * 1.0001
    # 16 log(4/δ) e² is 1797.2.
    assert account(1797, 2, 1e-6, "closed-form").central_epsilon == 2
    assert account(1798, 2, 1e-6, "closed-form").central_epsilon < 1


@pytest.mark.parametrize(
    ("users", "local_epsilon", "delta"), [(5, 1, 0.01), (300, 0.3, 1e-9), (5000, 4, 1e-6)]
)
def test_the_lower_bound_is_just_below_what_randomized_response_costs(users, local_epsilon, delta):
    flip = 1 / (1 + np.exp(local_epsilon))
    others = stats.binom.pmf(np.arange(users), users - 1, flip)
    zero, one = np.convolve(others, [1 - flip, flip]), np.convolve(others, [flip, 1 - flip])

    def needed(epsilon):
        return max(hockey_stick(zero, one, epsilon), hockey_stick(one, zero, epsilon))

    lower_bound = account(users, local_epsilon, delta).lower_bound
    assert needed(lower_bound) > delta > needed(lower_bound * 1.001)


def test_releases_are_priced_and_composed_without_heavy_imports():
    program = (
        "import sys; from ldp.accounting import Budget, compose;"
        "compose([Budget(central_epsilon=0.1, releases=9).guarantee(10**6)] * 9);"
        "print({'scipy', 'dp_accounting', 'apache_beam'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
