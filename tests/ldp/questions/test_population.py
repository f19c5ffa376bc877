from collections import Counter

import numpy as np
import pytest
from scipy import stats

from benchmarks.accuracy_presence import LOCAL_EPSILON, audit
from ldp import Question
from ldp.mechanisms.questions.population import sample_sizes
from ldp.mechanisms.randomness import SeededRandom


def test_an_overflowing_log_is_sampled_uniformly_across_its_batches():
    random, draws = SeededRandom(1), 2000
    kept = np.array([sample_sizes(np.array([3, 6]), 4, random) for _ in range(draws)])
    assert set(kept.sum(axis=1)) == {4}
    seen = [Counter(kept[:, 0])[count] for count in range(4)]
    assert stats.chisquare(seen, draws * stats.hypergeom.pmf(range(4), 9, 3, 4)).pvalue > 1e-6
    assert stats.chisquare(seen, draws * stats.hypergeom.pmf(range(4), 9, 3, 5)).pvalue < 1e-6


@pytest.mark.slow
def test_the_audit_tells_one_user_s_presence_only_without_a_population():
    # The first bound is above the truth once in a thousand runs at most, and far less with so few trials.
    assert audit(Question(["0", "1"], population=2), users=1, trials=100) <= LOCAL_EPSILON
    assert audit(Question(["0", "1"]), users=1, trials=100) > LOCAL_EPSILON
