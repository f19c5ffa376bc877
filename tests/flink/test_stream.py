import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest

from deploy.flink.job import Job
from tests.flink.events import Feed

pytestmark = pytest.mark.flink

HOUR = timedelta(hours=1)


@contextmanager
def live_traffic(feed, partitions):
    stop = threading.Event()

    def send():
        while not stop.wait(0.1):
            for partition in partitions:
                feed.send("now", "early", datetime.now(UTC), partition)
            feed.flush()

    sender = threading.Thread(target=send)
    sender.start()
    try:
        yield
    finally:
        stop.set()
        sender.join()


def test_windows_are_released_while_the_job_runs_and_a_partition_is_idle(cluster, broker, tmp_path):
    first = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - 3 * HOUR
    feed = Feed(broker, tmp_path, first, HOUR, partitions=3)
    for index in range(3):
        feed.send_half(index, 0, partitions=(0, 1))
        feed.send_bytes(b"\xff not JSON", 0)
        feed.send_bytes(None, 1)
        feed.send("a wrong clock", "early", first + 10_000 * HOUR, 1)
        feed.send_half(index, 1, partitions=(0, 1))
    flags = ["--idle-timeout=2s", "--checkpointing_interval=1000", "--dead-letters", tmp_path / "dead"]

    with live_traffic(feed, (0, 1)), Job(cluster, [*feed.command(10), *flags], tmp_path / "ldp.log") as job:
        job.wait_until(lambda: all(map(feed.is_released, range(3))), "three releases")
        job.wait_until(lambda: job.checkpoints()["counts"]["completed"], "a checkpoint")
        job.wait_until(lambda: list((tmp_path / "dead").rglob("*.*")), "dead letters")
        assert job.details()["state"] == "RUNNING"
        assert job.checkpoints()["counts"]["restored"] == 0

    for index in range(3):
        feed.check(index)
    assert not feed.is_released(5)


def test_no_window_is_lost_among_frequent_checkpoints(cluster, broker, tmp_path):
    """Flink can drop the output of a bundle that a checkpoint interrupts."""
    windows, partitions = 10, (0, 1)
    feed = Feed(broker, tmp_path, datetime(2026, 1, 1, tzinfo=UTC), HOUR, len(partitions))
    flags = ["--idle-timeout=1h", "--checkpointing_interval=300", "--protocol=one-record"]
    feed.send_half(0, 0, partitions)

    with Job(cluster, [*feed.command(windows), *flags], tmp_path / "ldp.log") as job:
        for index in range(windows):
            feed.send_half(index, 1, partitions)
            feed.send_half(index + 1, 0, partitions)
            job.wait_until(lambda index=index: feed.is_released(index), f"window {index}")
        job.finish()
        assert job.checkpoints()["counts"]["completed"] >= windows // 2
        assert job.checkpoints()["counts"]["restored"] == 0
        cluster.job_manager.wait_until(lambda: job.details()["state"] == "CANCELED", "the job to end")

    for index in range(windows):
        feed.check(index)
    assert not feed.is_released(windows)
