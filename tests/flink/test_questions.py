"""Each kind of question, and each source of noise, on Flink. One job server starts them all."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from confluent_kafka import Producer

from deploy.flink.job import Job
from ldp.releases.release import Window
from tests.flink.checks import CONFIDENCE
from userldp.pipelines.publishing import read_release, window_folder

pytestmark = pytest.mark.flink

USERS, FIRST, HOUR = 20_000, datetime(2026, 1, 1, tzinfo=UTC), timedelta(hours=1)
SLICED = "--by plan --by-domain {folder}/plans.txt"
# The flags, whose noise it is, and the true answers: of all users, then of the free plan and the paid.
QUESTIONS = {
    "shares": ("--domain {folder}/items.txt", "shuffler", [[7 / 8, 1 / 8], [1, 0], [1 / 2, 1 / 2]]),
    "reach": ("--domain {folder}/items.txt --measure reach", "users", [[1, 1 / 4], [1, 0], [1, 1]]),
    "numbers": ("--value-column score --range 0 100 --bins 2", "curator", [[3 / 4, 1 / 4], [1, 0], [0, 1]]),
}


def records():
    """Everyone visits the home page. A quarter pay, read the news too, and score high."""
    for user in range(USERS):
        plan, second, score = ("free", "home", 25) if user % 4 else ("paid", "news", 75.5)
        for item in "home", second:
            yield {"user_id": f"user {user}", "plan": plan, "item": item, "score": score}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("questions")
    (folder / "items.txt").write_text("home\nnews\n")
    (folder / "plans.txt").write_text("free\npaid\n")
    (folder / "log").mkdir()
    for part in range(2):  # each user is in both files
        pq.write_table(pa.Table.from_pylist(list(records())[part::2]), folder / f"log/{part}.parquet")
    return folder


@pytest.fixture(scope="module")
def topic(broker):
    url, producer = broker.create_topic("questions", 1), Producer({"bootstrap.servers": broker.address})
    for time in FIRST, FIRST + 1.5 * HOUR:
        for record in records():
            producer.produce("questions", json.dumps(record | {"timestamp": time.isoformat()}))
    assert producer.flush(300) == 0
    return url


@pytest.fixture
def run(cluster, through_job_server, folder, tmp_path):
    def on_flink(line):
        words = [
            *line.format(folder=folder).split(),
            "--confidence",
            CONFIDENCE,
            "--output",
            tmp_path / "out",
        ]
        flags = [*through_job_server, f"--flink_master={cluster.address}", "--shards=4"]
        with Job(cluster, words, tmp_path / "ldp.log", flags) as job:
            job.finish()
            assert job.details()["vertices"]
        return tmp_path / "out"

    return on_flink


def check(release, name):
    _, noise_by, truth = QUESTIONS[name]
    assert (release.measure, release.guarantee.noise_by, release.guarantee.users) == (name, noise_by, USERS)
    rows = [
        (row["low"], row["high"])
        for row in pa.table(release.columns()).to_pylist()
        if row["slice"] in ("(all)", "free", "paid") and row["item"] != "(other)"
    ]
    low, high = np.array(rows).T
    assert ((low - 1e-9 <= np.ravel(truth)) & (np.ravel(truth) <= high + 1e-9)).all(), rows
    assert (high - low < 0.6).all(), "the intervals are too wide to tell anything"


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_batch_answers_by_slice(run, name):
    flags, noise_by, _ = QUESTIONS[name]
    output = run(f"estimate {{folder}}/log {flags} {SLICED} --noise-by {noise_by} --central-epsilon 1")
    check(read_release(output), name)


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_stream_answers_by_slice(run, topic, name):
    flags, noise_by, _ = QUESTIONS[name]
    schedule = f"--window 1h --first-window {FIRST.isoformat()} --windows 1 --idle-timeout 1h"
    output = run(
        f"stream --input {topic} {schedule} {flags} {SLICED} --noise-by {noise_by} --total-central-epsilon 1"
    )
    check(read_release(window_folder(output, Window(FIRST, FIRST + HOUR))), name)


@pytest.mark.parametrize("budget", ["--local-epsilon 8", "--noise-by curator --central-epsilon 1"])
def test_frequent_strings_are_discovered(run, budget):
    release = read_release(run(f"discover {{folder}}/log {budget}"))
    assert (release.found, release.guarantee.users) == (("home", "news"), USERS)
