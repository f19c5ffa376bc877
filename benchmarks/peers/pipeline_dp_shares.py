"""PipelineDP's noisy sums of users' own histograms: `HISTOGRAMS.npy EPSILON RUNS` prints them as JSON."""

import json
import sys
from operator import itemgetter

import numpy as np
import pipeline_dp
from pipeline_dp.aggregate_params import NormKind

histograms, epsilon, runs = np.load(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])
categories = histograms.shape[1]


def aggregate(rows, partitions, **options):
    accountant = pipeline_dp.NaiveBudgetAccountant(epsilon, total_delta=0 if partitions else 1e-7)
    engine = pipeline_dp.DPEngine(accountant, pipeline_dp.LocalBackend())
    fields = pipeline_dp.DataExtractors(itemgetter(0), itemgetter(1), itemgetter(2))
    query = pipeline_dp.AggregateParams(**options)
    results = engine.aggregate(rows, query, fields, public_partitions=partitions)
    accountant.compute_budgets()
    return dict(results)


def count():
    """The usual query. It keeps one record of each user, which is drawn here since that is faster."""
    drawn = np.random.default_rng().multinomial(1, histograms).argmax(axis=1)
    rows = [(user, item, 1) for user, item in enumerate(drawn.tolist())]
    found = aggregate(rows, range(categories), metrics=[pipeline_dp.Metrics.COUNT], max_contributions=1)
    return [float(found[item].count) for item in range(categories)]


def vector_sum():
    """Each user's histogram, worked out beforehand, as one vector of length 1.

    In 0.3.1 this query fails with public partitions, so half of the budget goes to selecting the only one.
    """
    found = aggregate(
        [(user, "all", histogram.copy()) for user, histogram in enumerate(histograms)],
        None,
        metrics=[pipeline_dp.Metrics.VECTOR_SUM],
        max_partitions_contributed=1,
        max_contributions_per_partition=1,
        vector_size=categories,
        vector_max_norm=1,
        vector_norm_kind=NormKind.L1,
    )
    return found["all"].vector_sum.tolist()


print(json.dumps([[query() for _ in range(runs)] for query in (count, vector_sum)]))
