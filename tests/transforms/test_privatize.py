import multiprocessing
import pickle

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.internal import pickler

from ldp.protocols.method import Method, Setting
from ldp.users import Users
from tests.transforms.support import collect
from userldp.transforms import Privatize
from userldp.transforms.batching.user_batch import UserBatch
from userldp.transforms.privatize import PrivatizeFn

# Two honest draws for these users agree with a chance below 2^-500.
ROUND = Method("one-record").start(Setting(8, 500, 1.0))
(BATCH,) = UserBatch.all_of(Users.from_lists([[0]] * 500), shard=0)


def noise(privatizer):
    (reports,) = privatizer.work((BATCH, ROUND), beam.window.GlobalWindow())
    return reports.tobytes()


def test_copies_of_a_pickled_dofn_draw_different_noise():
    original = PrivatizeFn()
    drawn, pickled = noise(original), pickler.dumps(original)
    assert len({drawn, noise(original), noise(pickler.loads(pickled)), noise(pickler.loads(pickled))}) == 4


def test_seeded_copies_are_caught_by_the_same_comparison():
    pickled = pickle.dumps(PrivatizeFn(seed=1))
    assert noise(pickle.loads(pickled)) == noise(pickle.loads(pickled))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_workers_draw_different_noise():
    privatizer, context = PrivatizeFn(), multiprocessing.get_context("fork")
    noise(privatizer)
    results = context.Queue()
    workers = [context.Process(target=lambda: results.put(noise(privatizer))) for _ in range(2)]
    for worker in workers:
        worker.start()
    assert results.get(timeout=120) != results.get(timeout=120)
    for worker in workers:
        worker.join()


def test_beams_worker_processes_draw_different_noise():
    flags = ["--direct_num_workers=2", "--direct_running_mode=multi_processing"]
    reports = collect(lambda pipeline: pipeline | beam.Create([BATCH] * 8) | Privatize(ROUND), flags)
    assert len({rows.tobytes() for rows in reports}) == 8


def test_a_share_of_users_answers_and_the_rest_wait():
    class Pilot(type(ROUND)):
        user_share = 0.3

    users = Users.from_lists([[0] * (1 + user) for user in range(500)])
    (batch,) = UserBatch.all_of(users, shard=0)
    privatizer = PrivatizeFn(seed=3, ask_everyone=False)
    waiting, reports = privatizer.work((batch, Pilot(8, ROUND.oracle)), beam.window.GlobalWindow())
    assert len(np.unique(waiting.value.load().totals)) == 500 - len(reports)
    assert abs(len(reports) - 150) < 52  # five standard deviations
