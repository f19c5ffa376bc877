"""Dataflow refuses a streaming element above 80 MB. Every collection of the real graph is weighed here."""

from collections import defaultdict
from pathlib import Path

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ldp.accounting import Budget
from ldp.domain import Domain
from ldp.protocols.method import Method
from ldp.questions.question import Question
from ldp.users import Users
from userldp.pipelines.jobs.batch import BatchJob
from userldp.pipelines.reading import Log
from userldp.pipelines.runners.runner import beam_options, running
from userldp.pipelines.streaming.pubsub import BatchMessagesFn
from userldp.transforms.batching.user_batch import UserBatch
from userldp.transforms.streaming.stream_histograms import UserHistograms

FAR_BELOW_THE_LIMIT = 80e6 / 4
CODER = beam.coders.FastPrimitivesCoder()
largest = defaultdict(int)


def weigh(element, step):
    largest[step] = max(largest[step], len(CODER.encode(element)))


class Collections(beam.pipeline.PipelineVisitor):
    def __init__(self):
        self.found = []

    def visit_transform(self, node):
        # A runner hands over a key's values one by one, and each was weighed on its way in.
        if not isinstance(node.transform, beam.GroupByKey):
            self.found += [(f"{node.full_label}.{tag}", own) for tag, own in node.outputs.items()]


def weights_of(job):
    largest.clear()
    with running(beam_options([])) as pipeline:
        job.build(pipeline)  # with no spill, as on a cluster
        pipeline.visit(collections := Collections())
        for number, (step, collection) in enumerate(collections.found):
            collection | f"Weigh{number}" >> beam.Map(weigh, step)
    return dict(largest)


@pytest.mark.parametrize("categories", [1000, 100_000])
def test_no_element_nears_the_limit(tmp_path, categories):
    generator, rows = np.random.default_rng(0), 300_000
    domain = Domain([f"https://shop.example/{number}" for number in range(categories)])
    users = generator.integers(20_000, size=rows) * generator.integers(2, size=rows)  # one has half
    items = pa.array(domain.items).take(generator.integers(categories, size=rows))
    path = Path(tmp_path, "log.parquet")
    pq.write_table(pa.table({"user_id": users, "item": items}), path)
    weights = weights_of(BatchJob(Log(str(path)), Question(domain), Method("auto"), Budget(local_epsilon=2)))
    assert weights["AwaitCheck.None"] > 32 * categories  # the release was among them
    assert {step: size for step, size in weights.items() if size > FAR_BELOW_THE_LIMIT} == {}


@pytest.mark.parametrize(("users", "items"), [(1_000_000, 1), (60_000, 64), (3, 1_000_000)])
def test_a_shard_of_any_size_leaves_in_small_batches(users, items):
    offsets = np.arange(users + 1) * items
    held = np.tile(np.arange(items, dtype=np.int32) + 1_000_000 - items, users)
    batches = UserBatch.all_of(Users(offsets, held, np.full(len(held), 2**33)), shard=0)
    assert sum(map(len, batches)) == users
    assert max(len(CODER.encode(batch)) for batch in batches) < FAR_BELOW_THE_LIMIT


def test_a_stream_stores_a_crowded_shard_in_small_parts():
    summarizer = UserHistograms(Domain(["a", "b"]))
    ids = pa.array([f"{number:064x}x" for number in range(400_000)])
    records = pa.record_batch({"user": ids, "code": np.zeros(len(ids), np.int32)})
    parts = summarizer.merge([summarizer.summarize(records)])
    assert max(map(len, parts)) < FAR_BELOW_THE_LIMIT < sum(map(len, parts))


def test_large_messages_make_short_batches():
    batcher, now = BatchMessagesFn(), beam.utils.timestamp.Timestamp(0)
    batcher.start_bundle()
    batches = [batch.value for _ in range(30) for batch in batcher.process(bytes(10**6), now)]
    assert batches
    assert max(len(CODER.encode(batch)) for batch in batches) < FAR_BELOW_THE_LIMIT
