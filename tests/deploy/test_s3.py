"""Batch and stream against moto's S3 server on loopback, through Beam's own file system and boto3."""

import json
import os
import sys
import urllib.request

import pytest

from deploy.flink.processes import LOOPBACK, Process, free_ports, listens
from tests.conftest import ldp_process

pytestmark = pytest.mark.deploy

OUTPUT, DAYS = "s3://bucket/daily", ("--window=1d", "--first-window=2026-01-01", "--windows=2")


@pytest.fixture(scope="module")
def endpoint(tmp_path_factory):
    (port,) = free_ports(1)
    command = [sys.executable, "-m", "moto.server", "--host", LOOPBACK, "--port", str(port)]
    with Process(command, tmp_path_factory.mktemp("s3") / "server.log") as server:
        server.wait_until(lambda: listens(port), "the S3 server")
        yield f"http://{LOOPBACK}:{port}"


@pytest.fixture
def s3(endpoint, offline, monkeypatch):
    """A client of an empty bucket. No setting of this machine reaches it or the command."""
    import boto3

    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    dummies = dict.fromkeys(["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"], "dummy")
    files = dict.fromkeys(["AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"], os.devnull)
    for name, value in (
        dummies | files | {"AWS_EC2_METADATA_DISABLED": "true", "NO_GCE_CHECK": "true"}
    ).items():
        monkeypatch.setenv(name, value)
    urllib.request.urlopen(f"{endpoint}/moto-api/reset", b"").close()
    client = boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1")
    client.create_bucket(Bucket="bucket")
    return client


def run(*words):
    """In a process of its own, where no earlier job has left Beam its options."""
    process = ldp_process(*words)
    shown, notices = process.communicate(timeout=280)
    return process.returncode, shown, notices


def stored(s3):
    names = [found["Key"] for found in s3.list_objects_v2(Bucket="bucket")["Contents"]]
    return {name: s3.get_object(Bucket="bucket", Key=name)["Body"].read() for name in names}


def test_a_batch_reads_and_writes_s3_and_keeps_its_first_release(s3, endpoint, sample, monkeypatch):
    s3.upload_file("events.parquet", "bucket", "log/part-0.parquet")
    command = (
        "estimate",
        "s3://bucket/log",
        "--domain=domain.txt",
        "--local-epsilon=2",
        "--output=s3://bucket/out",
    )
    status, _, notices = run(*command, f"--s3_endpoint_url={endpoint}")
    assert status == 0, notices
    first = stored(s3)
    assert sorted(first) == ["log/part-0.parquet", "out/estimate.csv", "out/estimate.json", "out/report.html"]
    assert json.loads(first["out/estimate.json"])["privacy"]["users"] == 3000

    monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)  # the client's own way, for what takes no Beam flags
    assert (run(*command)[0], stored(s3)) == (2, first)
    status, _, notices = run("compare", "s3://bucket/out", "s3://bucket/out")
    assert status == 0, notices


def test_a_stream_publishes_to_s3_and_a_restart_spends_nothing(s3, endpoint, sample):
    command = "stream", "--input=events.parquet", "--domain=domain.txt", *DAYS, "--total-local-epsilon=4"
    command += f"--output={OUTPUT}", "--protocol=one-record", f"--s3_endpoint_url={endpoint}"
    status, _, notices = run(*command)
    assert status == 0, notices
    first = stored(s3)
    assert len(json.loads(first["daily/windows.json"])["windows"]) == 2
    assert len(first) == 2 * 3 + 4  # each window's files, the series and the terms: no claim or part is left
    assert (run(*command)[0], stored(s3)) == (3, first)
