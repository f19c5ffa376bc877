import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from deploy.flink.job import Job
from tests.flink.checks import CONFIDENCE, misses, workers
from userldp.pipelines.publishing import read_release
from userldp.pipelines.sample import SECTIONS, mean_histogram, write_sample

pytestmark = pytest.mark.flink

USERS = 20_000


def independent_log():
    """The paper's model, which `als` assumes: 32 independent records from each user."""
    shares = 1 / np.arange(1, len(SECTIONS) + 1)
    items = np.random.default_rng(0).choice(SECTIONS, 32 * USERS, p=shares / shares.sum())
    return pa.table({"user_id": np.arange(len(items)) % USERS, "item": items})


def split_into_files(log, folder):
    """Every user's records are spread over the files, and so over the workers."""
    folder.mkdir()
    for part, batch in enumerate(log.combine_chunks().to_batches(len(log) // 4 + 1)):
        pq.write_table(pa.table(batch), folder / f"{part}.parquet")
    return folder


@pytest.mark.parametrize("protocol", ["auto", "als"])
def test_flink_agrees_with_the_embedded_runner(cluster, ldp, tmp_path, protocol):
    log = write_sample(tmp_path, USERS)
    words = ["--domain", tmp_path / "domain.txt", "--local-epsilon", 4, "--confidence", CONFIDENCE]
    if protocol == "als":
        log = independent_log()
        words += ["--records-per-user", 32, "--assume-iid"]
    words = ["estimate", split_into_files(log, tmp_path / "log"), "--protocol", protocol, *words]
    assert ldp(*words, "--output", tmp_path / "embedded").returncode == 0

    with Job(cluster, [*words, "--output", tmp_path / "flink"], tmp_path / "ldp.log") as job:
        job.wait_until(lambda: len(workers(cluster, job)) >= 2, "two worker processes")
        job.finish()
        details = job.details()

    assert details["state"] == "FINISHED"
    assert max(vertex["parallelism"] for vertex in details["vertices"]) == 2
    embedded, flink = read_release(tmp_path / "embedded"), read_release(tmp_path / "flink")
    assert flink.guarantee == embedded.guarantee
    assert flink.guarantee.users == USERS
    truth = mean_histogram(log, flink.labels)
    assert misses(flink, truth) == []
    assert misses(flink, truth[::-1]), "the intervals are too wide to tell anything"


def test_a_refusal_on_a_worker_comes_back_as_one_line(cluster, tmp_path):
    write_sample(tmp_path, users=100)
    (tmp_path / "domain.txt").write_text("home\nnews\n")
    words = [
        "estimate",
        tmp_path / "events.parquet",
        "--domain",
        tmp_path / "domain.txt",
        "--unknown",
        "error",
    ]
    words += ["--local-epsilon", 4, "--protocol", "one-record", "--output", tmp_path / "out"]

    with Job(cluster, words, tmp_path / "ldp.log") as job:
        job.wait_until(lambda: job.status == 2, "the refusal")

    [refusal] = [line for line in job.log.read_text().splitlines() if line.startswith("ldp: ")]
    assert refusal.endswith("--unknown other")
    assert not (tmp_path / "out").exists()
