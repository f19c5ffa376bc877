"""One stream lives through every fault, each of which strikes in the middle of a window.

Checkpoints are taken by hand, and one more window is published between the checkpoint and the fault. A job
that recovers by itself therefore draws that window's noise a second time, and must not publish it.
The stream is begun by the first release's code, and upgraded.
"""

from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from deploy.flink.first_release import COMMIT, unpack_first_release
from deploy.flink.job import Job
from tests.flink.checks import workers
from tests.flink.events import Feed
from userldp.pipelines.publishing import window_folder

pytestmark = pytest.mark.flink

FLAGS = [
    "--idle-timeout=1h",  # only events move time on, however slow the machine
    f"--checkpointing_interval={10**12}",
    "--externalized_checkpoints_enabled",
    "--retain_externalized_checkpoints_on_cancellation",
]


class Stream:
    """Between calls, window `open` has had the first half of its events, and all before it are released."""

    def __init__(self, cluster, feed, folder):
        self._cluster, self.feed, self._log = cluster, feed, folder / "ldp.log"
        self._running = ExitStack()
        self._published = {}
        self.partitions = (0, 1, 2)
        self.open = 0
        feed.send_half(0, 0, self.partitions)

    def start(self, *flags, code=None):
        job = Job(self._cluster, [*self.feed.command(40), *FLAGS, *flags], self._log, code=code)
        self.job = self._running.enter_context(job)

    def cancel(self):
        self._running.close()

    def advance(self):
        """Close the open window, and check that it is right and that no earlier one has changed."""
        closing, self.open = self.open, self.open + 1
        self.feed.send_half(closing, 1, self.partitions)
        self.feed.send_half(self.open, 0, self.partitions)
        self.job.wait_until(lambda: self.feed.is_released(closing), f"window {closing}")
        self.feed.check(closing)
        self._published[closing] = self._files(closing)
        assert {index: self._files(index) for index in range(self.open)} == self._published
        assert not self.feed.is_released(self.open)

    def restored_from(self):
        restored = self.job.checkpoints()["latest"]["restored"]
        return restored and restored["external_path"]

    def _files(self, index):
        folder = self.feed.output / window_folder(self.feed.output, self.feed.window(index))
        return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}


@pytest.fixture(scope="module")
def stream(cluster, broker, tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    feed = Feed(broker, folder, datetime(2026, 1, 1, tzinfo=UTC), timedelta(hours=1), partitions=3)
    stream = Stream(cluster, feed, folder)
    try:
        stream.start(code=unpack_first_release(folder))
        stream.advance()
        stream.first_workers = [worker.environ()["PYTHONPATH"] for worker in workers(cluster, stream.job)]
        stream.first_savepoint = stream.job.stop_with_savepoint()
        stream.cancel()
        stream.start(f"--savepoint_path={stream.first_savepoint}")
        stream.advance()
        yield stream
    finally:
        stream.cancel()


def test_a_savepoint_of_the_first_release_is_restored_with_its_open_window(stream):
    assert {Path(path).name for path in stream.first_workers} == {COMMIT}
    assert stream.restored_from() == stream.first_savepoint


def test_a_python_worker_is_killed(stream, cluster):
    checkpoint = stream.job.take_checkpoint()
    stream.advance()
    workers(cluster, stream.job)[0].kill()
    stream.advance()  # Flink notices only when it next has work for that worker
    stream.job.wait_until(lambda: stream.restored_from() == checkpoint, "Flink to report the restore")


def test_the_task_manager_is_killed(stream, cluster):
    checkpoint = stream.job.take_checkpoint()
    stream.advance()
    cluster.task_manager.kill()
    cluster.start_task_manager()
    stream.job.wait_until(lambda: stream.restored_from() == checkpoint, "Flink to restore the job")
    stream.advance()


def test_the_broker_is_killed(stream, broker):
    stream.job.take_checkpoint()
    broker.kill()
    broker.start()
    stream.advance()


def test_the_job_is_cancelled_and_resumed_from_an_old_checkpoint(stream):
    checkpoint = stream.job.take_checkpoint()
    stream.advance()
    stream.cancel()
    stream.start(f"--savepoint_path={checkpoint}")
    stream.advance()
    assert stream.restored_from() == checkpoint


def test_the_job_is_stopped_and_resumed_from_a_savepoint_at_another_parallelism(stream):
    savepoint = stream.job.stop_with_savepoint()
    stream.cancel()
    assert not stream.feed.is_released(stream.open)
    stream.start(f"--savepoint_path={savepoint}", "--parallelism=3")
    stream.advance()
    assert stream.restored_from() == savepoint


def test_the_job_starts_again_with_no_state(stream):
    stream.cancel()
    stream.start()
    stream.advance()
    assert stream.restored_from() is None
