import numpy as np
import pytest

from ldp.questions.bins import STEPS, Bins


@pytest.mark.parametrize("edges", [np.linspace(0.1, 0.7, 61), np.geomspace(1, 1e6, 30), [-5, 0, 0.001, 9]])
def test_each_value_lands_in_the_bin_that_a_search_finds(edges):
    edges = np.array(edges, dtype=float)
    drawn = np.random.default_rng(0).uniform(edges[0] - 1, edges[-1] + 1, 40_000)
    values = np.concatenate([edges, np.nextafter(edges, -np.inf), np.nextafter(edges, np.inf), drawn])
    found = Bins(edges.tolist()).codes(values) // (STEPS + 1)
    assert np.array_equal(found, np.searchsorted(edges[1:-1], values, side="right"))
