"""PipelineDP's private count for each category, on Beam's embedded runner: `LOG DOMAIN`."""

import sys
from operator import itemgetter
from pathlib import Path

import apache_beam as beam
import pipeline_dp

log, domain = sys.argv[1], Path(sys.argv[2]).read_text().splitlines()
accountant = pipeline_dp.NaiveBudgetAccountant(total_epsilon=1, total_delta=1e-6)
count = pipeline_dp.AggregateParams(
    metrics=[pipeline_dp.Metrics.COUNT], max_partitions_contributed=5, max_contributions_per_partition=5
)
fields = pipeline_dp.DataExtractors(itemgetter("user_id"), itemgetter("item"), lambda row: 1)
with beam.Pipeline("FnApiRunner") as pipeline:
    rows = pipeline | beam.io.ReadFromParquet(log, columns=["user_id", "item"])
    engine = pipeline_dp.DPEngine(accountant, pipeline_dp.BeamBackend())
    counts = engine.aggregate(rows, count, fields, public_partitions=domain)
    accountant.compute_budgets()
    counts | beam.Map(print)
