"""Eight runs of 31 categories give coverage to about ±1.5%; each bound is three of these off or more."""

import pytest

from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols.method import Method, Setting
from ldp.simulation import iid_users
from ldp.simulation.unlike import with_robots
from tests.ldp.adaptive.support import ITEMS, SHARES, coverage, estimates_of, gain_on_one_record


def alike(shares=SHARES, records=50, seed=3):
    return iid_users(shares, 20_000, records, SeededRandom(seed))


@pytest.fixture(scope="module")
def with_prior():
    return Method(prior=estimates_of(Method(), alike(seed=2))[0])


def test_a_fresh_prior_keeps_the_gain_in_one_round(with_prior):
    assert with_prior.start(Setting(ITEMS + 1, 20_000, 2.0)).user_share == 1
    population = alike()
    estimates = estimates_of(with_prior, population, runs=8)
    assert gain_on_one_record(estimates, population) < 0.5
    assert coverage(estimates, population) > 0.9
    assert not any(estimate.warnings for estimate in estimates)


@pytest.mark.parametrize(
    "changed",
    [lambda: alike(SHARES[::-1]), lambda: alike(records=1), lambda: with_robots(alike(), 3, 6000, 9)],
    ids=["new shares", "one record each", "robots"],
)
def test_a_stale_prior_warns_and_keeps_its_intervals_honest(with_prior, changed):
    population = changed()
    estimates = estimates_of(with_prior, population, runs=8)
    assert all("stale" in estimate.warnings[0] for estimate in estimates)
    assert coverage(estimates, population) > 0.9


def test_a_chain_of_priors_finds_its_way_from_one_record_to_the_projection_and_back():
    [estimate], chosen = estimates_of(Method("one-record"), alike()), []
    for population in alike(seed=4), alike(seed=5), alike(records=1), alike(records=1, seed=6):
        [estimate] = estimates_of(Method(prior=estimate), population)
        chosen.append(estimate.parameters["chosen"])
    assert chosen == ["one-record", "projection", "projection", "one-record"]
