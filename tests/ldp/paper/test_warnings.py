"""What the user is told where the paper's assumptions fail. A false alarm has a chance near 10^-6."""

import numpy as np
import pytest

from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols.method import Method
from ldp.protocols.paper import model_tests
from ldp.simulation import iid_users, run_protocol, zipf
from ldp.users import Users

CATEGORIES, RECORDS, USERS = 24, 8, 60_000
PROTOCOLS = ["als", "als-one-round"]
SHARES = zipf(CATEGORIES, 1.5, SeededRandom(0))


def two_clusters(random):
    clusters = np.roll(SHARES, 1), SHARES
    return [one for own in clusters for one in iid_users(own, USERS // 2, RECORDS, random)], sum(clusters) / 2


def too_few_records(random):
    return iid_users(SHARES, USERS, 2, random), SHARES


def no_repeats(random):
    """Counts that are more even than independent records make them."""
    keys = -np.log1p(-random.uniform((USERS, CATEGORIES))) / SHARES
    held = keys <= np.sort(keys, axis=1)[:, [RECORDS - 1]]
    return [Users.from_histograms(held.astype(int))], held.mean(axis=0) / RECORDS


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("regime", ["large-m", "small-m", "medium-m"])
@pytest.mark.parametrize("unlike", [two_clusters, too_few_records, no_repeats])
def test_unlike_users_get_a_warning_and_intervals_that_hold(protocol, regime, unlike):
    """At 99.9% for each of 24 items, two misses have a chance of 3e-4."""
    random = SeededRandom(1)
    population, truth = unlike(random)
    method = Method(protocol, records_per_user=RECORDS, regime=regime)
    estimate = run_protocol(method, population, CATEGORIES, 4.0, random)
    assert estimate.parameters["model_contradicted"]
    assert "contradict" in estimate.warnings[0]
    low, high = estimate.interval(0.999)
    assert np.sum((truth < low) | (truth > high)) < 2


def test_witnesses_alone_expose_a_gross_bias(monkeypatch):
    monkeypatch.setattr(model_tests, "counts_are_not_binomial", lambda *_: False)
    random = SeededRandom(2)
    method = Method("als-one-round", records_per_user=200)
    estimate = run_protocol(method, iid_users(SHARES, USERS, 2, random), CATEGORIES, 4.0, random)
    assert estimate.parameters["model_contradicted"]


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(("users", "warned"), [(2000, True), (30_000, False)])
def test_too_few_users_to_localize_are_pointed_out(protocol, users, warned):
    random = SeededRandom(3)
    population = iid_users(SHARES, users, 64, random)
    estimate = run_protocol(Method(protocol, records_per_user=64), population, CATEGORIES, 0.9, random)
    assert ["it needs about 11,000" in warning for warning in estimate.warnings] == [True] * warned
