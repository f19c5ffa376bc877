"""A runner may compute a step twice, and take each of its outputs from another attempt."""

import pickle
from collections import defaultdict
from dataclasses import dataclass

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.transforms.window import FixedWindows

from ldp import Budget, Domain, Method
from ldp.mechanisms.one_record import OneRecord
from ldp.protocols.method import Setting
from ldp.questions.inquiry import Inquiry
from ldp.questions.question import Question
from ldp.users import Users
from tests.transforms.support import collect
from tests.transforms.test_histogram import windowed
from userldp.transforms import EstimateHistogram, aggregate, run_protocol, shuffle
from userldp.transforms.batching.user_batch import UserBatch
from userldp.transforms.privatize import PrivatizeFn

BUDGET, METHOD = Budget(local_epsilon=2), Method("one-record")
JOB = run_protocol._Job(Inquiry(Question.of(Domain(["a", "b"])), METHOD), BUDGET, 0.95, 1, private=False)
LAST = METHOD.start(Setting(3, 20, 2.0))
WINDOW = beam.window.GlobalWindow()


@dataclass(frozen=True)
class Pilot(OneRecord):
    user_share = 0.3

    def decode(self, tally):
        return LAST


def privatize(batch, round, stage):
    *waiting, reports = PrivatizeFn(None, stage, ask_everyone=False).work((batch, round), WINDOW)
    return [output.value for output in waiting], reports


def one_attempt(batch, round, stage):
    waiting, reports = privatize(batch, round, stage)
    return waiting, shuffle._scatter(reports, 2, None)


def outputs_apart(batch, round, stage):
    return one_attempt(batch, round, stage)[0], one_attempt(batch, round, stage)[1]


def buckets_apart(batch, round, stage):
    waiting, reports = privatize(batch, round, stage)
    first, second = (dict(shuffle._scatter(reports, 2, None)) for _ in range(2))
    return waiting, [(key, pieces[key]) for key, pieces in enumerate([first, second]) if key in pieces]


def run(batches, attempt):
    """The job's own steps, under a runner whose `attempt` gives the users left and the scattered reports."""
    users = sum(map(len, batches))
    progress = run_protocol.Progress(Pilot(3, LAST.oracle), BUDGET.guarantee(users))
    for stage in 1, 2:
        results, buckets = [attempt(batch, progress.step, stage) for batch in batches], defaultdict(list)
        for key, piece in (piece for _, pieces in results for piece in pieces):
            buckets[key].append(piece)
        parts = [part for bucket in buckets.items() for part in shuffle._sort(bucket, None)]
        tallies = [aggregate._count([reports], progress.step) for _, reports in parts]
        total = aggregate.TallyFn().merge_accumulators(tallies)
        progress = run_protocol._decode((progress, [total] if tallies else []), window=WINDOW)
        batches = [batch for waiting, _ in results for batch in waiting]
    return progress


def grouped(*sizes):
    return [UserBatch.all_of(Users.from_lists([[0]] * size), shard)[0] for shard, size in enumerate(sizes)]


@pytest.mark.parametrize("sizes", [(1,), (1, 1, 1), (40, 3)])
def test_a_sound_runner_is_never_refused(sizes):
    for _ in range(20):
        release = run_protocol._release(run(grouped(*sizes), one_attempt), JOB, WINDOW)
        assert release.guarantee.users == sum(sizes)


@pytest.mark.parametrize("attempt", [outputs_apart, buckets_apart])
def test_mixed_attempts_are_refused_also_when_the_count_is_right(attempt):
    """The count is right in about one run in twelve. Two attempts agree once in 1e14."""
    runs = (run(grouped(30, 30, 1), attempt) for _ in range(2000))
    for _ in range(5):
        right_count = next(progress for progress in runs if progress.reports == 61)
        with pytest.raises(RuntimeError, match="reported twice"):
            run_protocol._release(right_count, JOB, WINDOW)


def test_users_grouped_again_are_not_taken_for_the_same():
    """A second grouping may put them in another order, so equal places are not equal people."""
    assert grouped(5)[0].checksum != grouped(5)[0].checksum


def test_batches_saved_without_a_salt_still_give_a_release():
    (batch,) = grouped(30)
    del vars(batch)["salt"]
    assert run_protocol._release(run([pickle.loads(pickle.dumps(batch))], one_attempt), JOB, WINDOW)


@pytest.mark.parametrize("streaming", [False, True])
def test_the_job_refuses_other_users_left_than_the_pilot_left(monkeypatch, streaming):
    honest = PrivatizeFn.work

    def with_others_left(self, element, window):
        for output in list(honest(self, element, window)):
            if isinstance(output, beam.pvalue.TaggedOutput):
                output.value.present[:] = np.roll(output.value.present, 1)
            yield output

    monkeypatch.setattr(PrivatizeFn, "work", with_others_left)
    job = EstimateHistogram(Domain(["a", "b"]), BUDGET, Method("als", records_per_user=4), shards=1, seed=1)
    records = [(user, "a") for user in range(300)]
    stamped = [(record, 0) for record in records]
    with pytest.raises(RuntimeError, match="reported twice"):
        collect(lambda pipeline: windowed(pipeline, stamped, FixedWindows(10)) | job, streaming=streaming)
