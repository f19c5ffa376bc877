"""Streams as a company's platform runs them: a secured broker, a job server of its own, and other code."""

import os
from datetime import UTC, datetime, timedelta

import pytest

from deploy.flink.job import Job
from tests.flink.checks import workers
from tests.flink.events import Feed

pytestmark = pytest.mark.flink

FIRST, HOUR, REGISTRY_PREFIX = datetime(2026, 1, 1, tzinfo=UTC), timedelta(hours=1), b"\0\0\0\0\x07"


def secured(broker, feed, folder, password):
    """The command for one window, as a user who may read the topic and nothing else."""
    broker.allow(feed.name, "READ")
    settings = broker.secure_settings(password)
    (folder / "kafka.txt").write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
    feed.url = feed.url.replace(broker.address, broker.secure_address)
    return [
        *feed.command(1),
        "--kafka-config",
        folder / "kafka.txt",
        "--protocol=one-record",
        "--idle-timeout=1h",
    ]


@pytest.fixture
def beside_other_packages(tmp_path, monkeypatch):
    """The flag that gives workers a project's own `pipelines` and `transforms`. The launcher has them too."""
    for name in "pipelines", "transforms":
        (tmp_path / "project" / name).mkdir(parents=True)
        (tmp_path / "project" / name / "__init__.py").write_text("raise RuntimeError('the wrong package')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "project"), prepend=os.pathsep)
    return f"--environment_options=process_variables=PYTHONPATH={os.environ['PYTHONPATH']}"


def test_a_secured_stream_through_a_job_server_ends_its_job(
    cluster, broker, through_job_server, beside_other_packages, tmp_path
):
    feed = Feed(broker, tmp_path, FIRST, HOUR, partitions=1, prefix=REGISTRY_PREFIX)
    for index, half in (0, 0), (0, 1), (1, 0):
        feed.send_half(index, half, (0,))
    (tmp_path / "password").write_text(broker.password + "\n")
    words = secured(broker, feed, tmp_path, f"${{file:{tmp_path / 'password'}}}")

    with Job(cluster, words, tmp_path / "ldp.log", [*through_job_server, beside_other_packages]) as job:
        worker, *_ = job.wait_until(lambda: workers(cluster, job), "a worker")
        assert worker.environ()["PYTHONPATH"].startswith(str(tmp_path / "project"))
        job.finish()
        assert job.details()["state"] == "CANCELED"
    feed.check(0)


def test_a_failure_that_no_restart_mends_ends_the_job_and_is_shown(cluster, broker, tmp_path, monkeypatch):
    monkeypatch.setenv("ONLY_THE_LAUNCHER_HAS_THIS", broker.password)
    feed = Feed(broker, tmp_path, FIRST, HOUR, partitions=1)
    words = secured(broker, feed, tmp_path, "${env:ONLY_THE_LAUNCHER_HAS_THIS}")

    with Job(cluster, words, tmp_path / "ldp.log") as job:
        job.wait_until(lambda: job.status == 2, "the refusal")
        cluster.job_manager.wait_until(lambda: job.details()["state"] == "CANCELED", "the job to end")
    last_line = job.log.read_text().splitlines()[-1]
    assert last_line.startswith("ldp: cannot read ${env:ONLY_THE_LAUNCHER_HAS_THIS} of --kafka-config")


def test_a_cluster_that_the_job_could_not_run_on_is_refused(cluster, ldp, sample):
    words = "estimate", "events.parquet", "--domain=domain.txt", "--local-epsilon=1", "--output=out"
    words += "--runner=FlinkRunner", f"--flink_master={cluster.address}"
    assert "which does not have userldp" in ldp(*words).stderr
    assert (
        "give --flink_version 1.20"
        in ldp(*words, "--environment_type=LOOPBACK", "--flink_version=2.2").stderr
    )
