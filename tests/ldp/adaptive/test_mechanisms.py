"""A score is an error over its stated standard error. Luck fails each test about once in 2,000 seeds."""

from dataclasses import replace

import numpy as np
import pytest

from ldp.errors import InputError
from ldp.mechanisms.blend import Blend
from ldp.mechanisms.directions import COLUMNS, directions, table_rows
from ldp.mechanisms.frame import Frame
from ldp.mechanisms.hashed_set import HashedSet
from ldp.mechanisms.projection import Projection
from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols.auto.main_round import Main
from ldp.simulation import zipf
from ldp.simulation.unlike import bursty_users, true_shares
from ldp.users import Users

CATEGORIES, USERS = 200, 60_000
FRAME = Frame.around(zipf(CATEGORIES, 1.0, SeededRandom(1)), np.zeros(CATEGORIES))


def copies(*kinds):
    """Few kinds of sparse users are the hard case: their errors from a finite pool do not average out."""
    return Users.from_lists(list(kinds) * (USERS // len(kinds)))


def scores(mechanism, users, expected):
    raw = mechanism.read(mechanism.tally(mechanism.privatize(users, SeededRandom(2))))
    return (raw - expected) / np.sqrt(mechanism.variance(expected, len(users)))


def are_standard_normal(scores):
    return np.abs(scores).max() < 4.8 and 0.8 < np.sqrt(np.mean(scores**2)) < 1.2


@pytest.mark.parametrize("budget", [0.9, 4.0])
def test_the_projection_is_unbiased_inside_its_radius_for_unlike_users(budget):
    users = copies([0, 0, 1], [5], [1, 2, 3, 4, 5, 6])
    radius = FRAME.distances(users).max()
    truth = true_shares([users], CATEGORIES)
    assert are_standard_normal(scores(Projection.best(budget, FRAME, radius, USERS), users, truth))
    assert not are_standard_normal(scores(Projection.best(budget, FRAME, radius / 2, USERS), users, truth))


def test_the_projection_draws_a_far_user_in_to_its_radius():
    users = copies([0, 0, 1])
    projection = Projection.best(2.0, FRAME, FRAME.distances(users)[0] / 4, USERS)
    clipped = FRAME.centre + (true_shares([users], CATEGORIES) - FRAME.centre) / 4
    assert are_standard_normal(scores(projection, users, clipped))


def test_distances_are_those_of_dense_shares_in_blocks_and_without():
    users = bursty_users(FRAME.centre, 500, 20, SeededRandom(3))[0]
    dense = np.zeros((len(users), CATEGORIES))
    dense[users.owners, users.items] = users.counts / users.totals[users.owners]
    expected = np.linalg.norm((dense - FRAME.centre) / FRAME.scales, axis=1)
    assert FRAME.distances(users) == pytest.approx(expected)
    chosen = np.arange(0, 500, 3)
    blocks = list(FRAME.blocks(users, chosen))
    members = np.concatenate([block.members for block in blocks])
    assert sorted(members) == list(range(len(chosen)))
    assert np.concatenate([block.distances for block in blocks]) == pytest.approx(expected[chosen[members]])


@pytest.mark.parametrize("reports", [10, 1400, 6000])
def test_directions_add_up_exactly_by_listing_and_by_transform(reports):
    random = SeededRandom(4)
    shifts, columns, negated = (random.integers(bound, reports) for bound in (256, COLUMNS, 2))
    cells = table_rows(np.arange(256))[(shifts[:, None] + np.arange(100)) % 256, columns[:, None]]
    assert np.array_equal(directions(256, 100).total(shifts, columns, negated), (1 - 2 * negated) @ cells)


@pytest.mark.parametrize("budget", [1.0, 5.0])
def test_the_set_is_unbiased_up_to_its_limit_and_caps_shares_beyond(budget):
    users = copies([0, 1, 2, 3], [0, 0, 5, 6, 7, 8, 9, 10, 11], [20, 20, 20, 21])
    mechanism = HashedSet.best(CATEGORIES, budget, 4, USERS)
    truth = true_shares([users], CATEGORIES)
    capped = np.where(np.arange(CATEGORIES) == 20, 0.25 / 3, truth)
    assert are_standard_normal(scores(mechanism, users, capped))
    assert not are_standard_normal(scores(mechanism, users, truth))


def test_both_ways_to_count_set_reports_agree():
    mechanism, random = HashedSet(50, 1.0, 2, 7, 64), SeededRandom(5)
    reports = np.stack([random.integers(bound, 3000) for bound in mechanism.report_bounds], axis=1)
    assert np.array_equal(mechanism._support_by_listing(reports), mechanism._support_by_fft(reports))


def test_a_mechanism_without_its_survey_gives_no_interval():
    mechanism = Projection.best(2.0, FRAME, 0.1, 100)
    estimate = mechanism.decode(mechanism.tally(mechanism.privatize(copies([0]), SeededRandom(6))))
    low, high = estimate.interval(0.95)
    assert np.all(high - low > 0.9)


@pytest.mark.parametrize("change", [{"radius": 0.0}, {"favoured": 17}, {"shifts": 2**22}, {"categories": 5}])
def test_a_projection_with_unsound_fields_is_refused(change):
    with pytest.raises(InputError):
        replace(Projection.best(1.0, FRAME, 0.3, 1000), **change)


def test_a_blend_refuses_a_report_beyond_its_own_parts_bounds_or_padding():
    blend: Blend = Main.small_cases()[1]
    reports = np.array([[0, 3, 0], [0, 3, 1], [0, 4, 0], [1, 2, 0], [2, 8, 3], [3, 0, 0], [-1, 0, 0]])
    assert blend.accepts(reports).tolist() == [True, False, False, False, True, False, False]
