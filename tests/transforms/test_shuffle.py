"""Each check refuses a true shuffle with chance 1e-6."""

import itertools
from collections import Counter

import apache_beam as beam
import numpy as np
import pytest
from scipy import stats

from ldp.errors import InputError
from ldp.mechanisms.randomness import SeededRandom
from ldp.parties.reports import pack, unpack
from tests.transforms.support import collect
from userldp.transforms import Shuffle, shuffle

COUNT, BOUNDS = 20_000, (2**32,)


def shuffled_order(transform):
    batches = np.split(pack(np.arange(COUNT)[:, None], BOUNDS), 40)
    parts = collect(lambda pipeline: pipeline | beam.Create(batches, reshuffle=False) | transform)
    return unpack(np.concatenate([rows for _, rows in sorted(parts, key=lambda part: part[0])]), BOUNDS)[:, 0]


def looks_uniform(order):
    """Where a report lands is independent of where it came from, and of where its neighbour came from."""
    origin = order * 20 // COUNT
    by_position = stats.contingency.crosstab(origin, np.arange(COUNT) * 20 // COUNT).count
    by_neighbour = stats.contingency.crosstab(origin[::2], origin[1::2]).count
    return all(stats.chi2_contingency(table).pvalue > 5e-7 for table in (by_position, by_neighbour))


@pytest.mark.parametrize("buckets", [1, 16, 512])
def test_positions_are_uniform_and_nothing_is_lost(buckets):
    order = shuffled_order(Shuffle(buckets, seed=1))
    assert sorted(order) == list(range(COUNT))
    assert looks_uniform(order)


def test_reshuffle_fails_the_same_check():
    def in_arrival_order(pipeline):
        return (
            pipeline | beam.Create(range(COUNT), reshuffle=False) | beam.Reshuffle() | beam.combiners.ToList()
        )

    (order,) = collect(in_arrival_order)
    assert not looks_uniform(np.array(order))


def test_buckets_without_the_sort_fail_the_same_check(monkeypatch):
    monkeypatch.setattr(shuffle, "_random_order", lambda count, random: np.arange(count))
    assert not looks_uniform(shuffled_order(Shuffle(16, seed=1)))


def test_every_order_of_four_is_equally_likely():
    reports = np.arange(4, dtype=np.uint8)[:, None]
    seen = Counter()
    for seed in range(2400):
        buckets = shuffle._scatter(reports, 2, seed)
        seen[
            tuple(
                int(row[0])
                for key, piece in buckets
                for _, rows in shuffle._sort((key, [piece]), seed)
                for row in rows
            )
        ] += 1
    assert stats.chisquare([seen[order] for order in itertools.permutations(range(4))]).pvalue > 1e-6


def test_equal_keys_are_drawn_again():
    class TiedAtFirst(SeededRandom):
        tied = True

        def words(self, shape):
            words, self.tied = super().words(shape) * np.uint64(not self.tied), False
            return words

    assert shuffle._random_order(12, TiedAtFirst(0)).tolist() != list(range(12))


def test_a_large_bucket_leaves_in_bounded_parts(monkeypatch):
    monkeypatch.setattr(shuffle, "_MOST_BYTES", 1000)
    parts = list(shuffle._sort((3, [np.zeros((900, 4), np.uint8)]), None))
    assert [len(rows) for _, rows in sorted(parts, key=lambda part: part[0])] == [250, 250, 250, 150]


def test_unseeded_runs_differ():
    assert not np.array_equal(shuffled_order(Shuffle()), shuffled_order(Shuffle()))


def test_buckets_must_be_a_power_of_two():
    with pytest.raises(InputError, match="power of two"):
        Shuffle(12)
