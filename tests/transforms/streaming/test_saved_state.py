"""What the first release left in a runner's checkpoints must still open, and work.

The fixture holds a pickle of each class that waits in a GroupByKey or in the Kafka source, a shard's
summaries, and the names of the steps under which Flink files its state.
"""

import base64
import dataclasses
import gzip
import json
import pickle
from collections import defaultdict
from pathlib import Path

import apache_beam as beam
import numpy as np
import pytest

from ldp.accounting import Budget
from ldp.domain import Domain
from ldp.estimate import Estimate
from ldp.mechanisms.randomness import random_source
from ldp.mechanisms.round import Round
from ldp.protocols.method import Method, run_rounds
from ldp.releases.release import Release
from ldp.users import Users
from tests.transforms.streaming.script import minutes
from userldp.pipelines.runners.runner import beam_options
from userldp.transforms import run_protocol
from userldp.transforms.streaming.stream_histograms import StreamHistograms

SAVED = json.loads(
    gzip.decompress((Path(__file__).parents[2] / "fixtures/stream-state-v1.json.gz").read_bytes())
)
DOMAIN = Domain(["a", "b", "c"])


@pytest.fixture(scope="module")
def saved():
    by_class = defaultdict(list)
    for text in SAVED["pickles"]:
        value = pickle.loads(base64.b64decode(text))
        by_class["Round" if isinstance(value, Round) else type(value).__name__].append(value)
    return dict(by_class)


def histograms(protocol="auto"):
    return StreamHistograms(DOMAIN, Method(protocol), Budget(local_epsilon=4), minutes(3), shards=4)


def missing_fields(value):
    """Unpickling runs no constructor, so a field added later needs a default on its class."""
    if isinstance(value, tuple | list):
        return [name for part in value for name in missing_fields(part)]
    if not dataclasses.is_dataclass(value):
        return []
    names = [field.name for field in dataclasses.fields(value)]
    absent = [f"{type(value).__name__}.{name}" for name in names if not hasattr(value, name)]
    return absent + missing_fields([getattr(value, name, None) for name in names])


def test_every_saved_object_has_all_of_todays_fields(saved):
    assert sum(map(len, saved.values())) == len(SAVED["pickles"]) == 26
    assert missing_fields(list(saved.values())) == []
    assert missing_fields(object.__new__(run_protocol.Progress))


def test_a_saved_round_is_answered_and_decoded_to_the_end(saved):
    steps = [*saved["Round"], *(progress.step for progress in saved["Progress"])]
    rounds = [step for step in steps if isinstance(step, Round)]
    assert len({round.kind for round in rounds}) >= 8
    users = Users(np.arange(2001), np.zeros(2000, np.int32), np.full(2000, 32))
    for round in rounds:
        estimate = run_rounds(round, [users], random_source(0))
        assert len(estimate.raw) == round.categories
        assert np.isfinite(estimate.raw).all()


def test_saved_progress_goes_on_to_a_release(saved):
    finished = [progress for progress in saved["Progress"] if isinstance(progress.step, Estimate)]
    for progress in saved["Progress"]:
        assert run_protocol._open_round(progress) == ([] if progress in finished else [progress.step])
    release = run_protocol._release(finished[0], histograms()._run._job, beam.window.GlobalWindow())
    (original,) = saved["Release"]
    assert release.to_json() == dataclasses.replace(original, window=None).to_json()


def test_saved_users_tallies_and_outcomes_are_whole(saved):
    (batch,), (tally,), (outcome,), (shard,) = (
        saved[name] for name in ("UserBatch", "Tally", "Outcome", "ShardClosed")
    )
    assert (len(batch), len(batch.load()), batch.load().counts.sum()) == (600, 600, 4800)
    assert (tally + tally).reports == 2 * tally.reports > 0
    assert Release.from_json(outcome.release.to_json()).guarantee.users == shard.users == 600


def test_a_shards_summaries_are_read_under_the_same_layout():
    close = histograms()._close._close
    assert close._layout == SAVED["layout"]
    summaries = close._summarizer.merge([base64.b64decode(text) for text in SAVED["summaries"]])
    users, (batch,) = close._summarizer.finish(summaries, 0)
    assert (users, batch.load().counts.tolist()) == (2, [3, 3, 3])


def test_a_saved_kafka_reader_goes_on(saved):
    (progress,) = saved["Lane"][0].partitions
    assert (progress.partition, progress.offset) == (3, 17)
    assert progress.after_events(np.array([9]), 9, 0).watermark == 9


@pytest.mark.parametrize("protocol", SAVED["steps"])
def test_steps_that_flink_files_state_under_keep_their_names(protocol):
    pipeline = beam.Pipeline(options=beam_options([], streaming=True))
    _ = pipeline | beam.Create([]) | "Release" >> histograms(protocol)
    assert set(SAVED["steps"][protocol]) - pipeline.applied_labels == set()
