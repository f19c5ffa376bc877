from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from confluent_kafka import Producer

from deploy.flink.job import Job
from ldp.parties.client import Client
from ldp.releases.release import Window
from tests.flink.checks import CONFIDENCE, misses, workers
from userldp.pipelines.publishing import has_release, read_release, window_folder

pytestmark = pytest.mark.flink

FIRST, HOUR = datetime(2026, 1, 1, tzinfo=UTC), timedelta(hours=1)
PARTITIONS = 2


def test_each_report_counts_once_across_killed_workers(cluster, broker, ldp, tmp_path):
    """Reports hold no id, so any message that is read twice shows in the number of users."""
    domain, plan, output = tmp_path / "domain.txt", tmp_path / "plan.json", tmp_path / "out"
    domain.write_text("yes\nno\n")
    terms = ["--protocol", "one-record", "--local-epsilon", 4, "--users", 1000]
    assert ldp("plan", "--domain", domain, *terms, "--output", plan).returncode == 0
    client = Client(plan, max_local_epsilon=4)
    url = broker.create_topic("reports", PARTITIONS)
    producer = Producer({"bootstrap.servers": broker.address, "enable.idempotence": True, "log_level": 0})
    folders = [window_folder(output, Window(start, start + HOUR)) for start in (FIRST, FIRST + HOUR)]

    def send(count, item, hours):
        stamp = round(1000 * (FIRST + hours * HOUR).timestamp())
        for user in range(count):
            producer.produce("reports", client.report([item]), partition=user % PARTITIONS, timestamp=stamp)
        assert producer.flush(300) == 0

    words = ["stream", "--input", url, "--plan", plan, "--output", output, "--confidence", CONFIDENCE]
    words += ["--window", "1h", "--first-window", FIRST.isoformat(), "--windows", 2, "--idle-timeout", "1h"]
    words += ["--total-local-epsilon", 8, "--shards", 2, f"--checkpointing_interval={10**12}"]
    send(500, "yes", 0.5)
    send(300, "yes", 1.2)
    with Job(cluster, words, tmp_path / "ldp.log") as job:
        job.wait_until(lambda: has_release(folders[0]), "the first window")
        job.take_checkpoint()
        send(300, "no", 1.4)
        for worker in workers(cluster, job):
            worker.kill()
        job.wait_until(lambda: job.checkpoints()["counts"]["restored"], "Flink to restore the job")
        send(600, "no", 1.6)
        send(PARTITIONS, "no", 2.5)
        job.finish()

    first, second = map(read_release, folders)
    assert (first.guarantee.users, second.guarantee.users) == (500, 1200)
    assert misses(second, np.array([0.25, 0.75, 0])) == []
    assert misses(second, np.array([0.5, 0.5, 0]))
