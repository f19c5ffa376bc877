"""Beam's real Dataflow runner, up to the service. The graph that it stages is then run in this process."""

import json
import sys
from pathlib import Path

import pyarrow.compute as pc
import pytest

from deploy.dataflow.main import main
from ldp.accounting import Budget
from ldp.domain import Domain
from ldp.errors import InputError
from ldp.parties.collection import first_plan
from ldp.protocols.method import Method
from tests.deploy.templates import COMMANDS, DATAFLOW, IMAGE, launcher_words, metadata
from userldp.pipelines.publishing import read_release, released_windows
from userldp.pipelines.publishing.ledger import Ledger
from userldp.pipelines.sample import SECTIONS

pytestmark = pytest.mark.deploy
LOG, DOMAIN, OUTPUT = "gs://bucket/events", "gs://bucket/domain.txt", "gs://bucket/out"
BATCH = {"log": LOG, "domain": DOMAIN, "output": OUTPUT, "local_epsilon": 4}
STREAM = {"input": "pubsub://a-project/visits", "output": OUTPUT, "total_local_epsilon": 30}
STREAM |= {"window": "1d", "first_window": "2026-01-01", "windows": 30}
SCHEDULE = "--window 1d --first-window 2026-01-01 --windows 30 --total-local-epsilon 30"


@pytest.fixture
def bucket(cloud, sample):
    cloud.storage.put("events/part-0.parquet", Path("events.parquet").read_bytes())
    cloud.storage.put("domain.txt", Path("domain.txt").read_bytes())
    return cloud.storage


def launched(cloud, **parameters):
    """The job that a template's launcher leaves for the service."""
    assert main(launcher_words(**parameters)) == 0
    return json.loads(cloud.storage.objects.pop("staging/job_object"))


def steps(graph):
    return {transform.unique_name for transform in graph.components.transforms.values()}


@pytest.mark.parametrize(
    "command",
    [
        "estimate events.parquet --central-epsilon 1",
        "estimate events.parquet --local-epsilon 1 --window 1d --timezone Europe/Paris --shards 100000",
        "estimate events.parquet --local-epsilon 1 --protocol als --records-per-user 20",
        f"stream --input pubsub://a-project/visits --dead-letters letters {SCHEDULE}",
    ],
)
def test_the_graph_translates_in_a_dry_run_with_no_service(offline, sample, ldp, monkeypatch, command):
    from apache_beam.runners.dataflow.dataflow_runner import DataflowRunner

    results, translate = [], DataflowRunner.run_pipeline

    def keep_result(*arguments):
        results.append(translate(*arguments))
        return results[-1]

    monkeypatch.setattr(DataflowRunner, "run_pipeline", keep_result)
    flags = "--domain domain.txt --output out --dry_run=True --no_auth --no_save_main_session"
    result = ldp(*command.split(), *flags.split(), *DATAFLOW)
    assert result.returncode == 0, result.stderr
    (job,) = [result.job for result in results]
    assert "Publish" in steps(job.proto_pipeline)
    assert job.proto_pipeline.ByteSize() < 2**20
    assert list(Path().glob("out/*")) == []


def test_the_batch_template_publishes_once_from_a_worker(cloud, bucket, caplog):
    bucket.put("domain.txt", "\n".join(SECTIONS[:-1]).encode())
    job = launched(cloud, **BATCH)
    assert bucket.names("out/") == []
    (environment,) = cloud.graph(job).components.environments.values()
    assert IMAGE.encode() in environment.payload
    cloud.execute(job)
    assert bucket.names("out/") == ["out/estimate.csv", "out/estimate.json", "out/report.html"]
    assert "with an unknown item" in caplog.text
    first = read_release(OUTPUT)
    assert first.guarantee.users == 3000
    cloud.execute(job)
    assert read_release(OUTPUT).to_json() == first.to_json()
    assert main(launcher_words(**BATCH)) == 2


def test_the_batch_template_goes_from_table_to_table_and_may_be_launched_again(cloud, bucket, sample):
    cloud.warehouse.add("events", sample)
    tables = {"log": "bq://a-project.web.events", "output_table": "bq://a-project.web.shares"}
    daily = BATCH | tables | {"window": "1d", "date": "2026-01-02", "prior": OUTPUT, "protocol": "one-record"}
    cloud.warehouse.on_load = lambda: "backendError"
    with pytest.raises(Exception, match="backendError"):
        cloud.execute(launched(cloud, **daily))
    (first,) = map(read_release, released_windows(OUTPUT))
    cloud.warehouse.on_load = lambda: None
    again = launched(cloud, **daily)
    assert "Publish" not in steps(cloud.graph(again))
    cloud.execute(again)
    assert cloud.warehouse.rows["shares"]["raw"].to_pylist() == first.estimate.raw.tolist()
    assert "out/windows.csv" in bucket.objects


@pytest.mark.parametrize(
    ("extra", "complaint"),
    [({"min_users": 3001}, "fewer than 3,001"), ({"window": "1d", "date": "2026-02-01"}, "no record in")],
)
def test_a_template_job_that_releases_nothing_fails(cloud, bucket, extra, complaint):
    job = launched(cloud, **BATCH, **extra, protocol="one-record")
    with pytest.raises((InputError, RuntimeError), match=complaint):
        cloud.execute(job)
    assert bucket.names("out/") == []


def test_a_direct_launch_waits_pays_and_publishes(cloud, bucket, sample, ldp):
    ledger = Ledger.create("budget.db", central_epsilon=10, local_epsilon=4)
    command = "estimate", LOG, "--domain", DOMAIN, "--output", OUTPUT, "--local-epsilon", 4, *DATAFLOW
    command += "--ledger", "budget.db", "--sdk_container_image", IMAGE, "--no_save_main_session"
    command += "--protocol", "one-record", "--window", "1d", "--date"
    results = [ldp(*command, f"2026-01-0{day}") for day in (1, 1, 2)]
    assert [result.returncode for result in results] == [0, 0, 3], results[0].stderr
    assert len(cloud.jobs) == 2
    (folder,) = released_windows(OUTPUT)
    users = sample.filter(pc.equal(pc.day(sample["timestamp"]), 1))["user_id"].unique()
    assert read_release(folder).guarantee.users == len(users)
    assert [spend["key"] for spend in ledger.balance()["spends"]] == [folder]
    assert bucket.names("tmp/") == []  # where the refused day's draw had waited


@pytest.mark.parametrize("messages", ["domain", "plan"])
def test_the_stream_template_binds_its_budget_and_describes_a_streaming_job(cloud, bucket, messages):
    plan = first_plan(Domain(SECTIONS), Method("one-record"), Budget(local_epsilon=1), users=1000)
    bucket.put("plan.json", plan.to_json().encode())
    stream = STREAM | {messages: DOMAIN if messages == "domain" else "gs://bucket/plan.json"}
    job = launched(cloud, **stream, dead_letters="gs://bucket/letters")
    assert job["type"] == "JOB_TYPE_STREAMING"
    urns = {transform.spec.urn for transform in cloud.graph(job).components.transforms.values()}
    assert "beam:transform:pubsub_read:v1" in urns
    assert bucket.names("out/") == ["out/stream.json"]
    assert main(launcher_words(**stream | {"total_local_epsilon": 60})) == 3


def test_the_stream_template_translates_a_kafka_source(cloud, bucket, monkeypatch):
    monkeypatch.setattr(
        "userldp.pipelines.streaming.kafka.ReadKafka.check", lambda _: []
    )  # would ask a broker
    job = launched(cloud, **STREAM | {"input": "kafka://127.0.0.1:9092/visits", "domain": DOMAIN})
    assert job["type"] == "JOB_TYPE_STREAMING"
    assert "beam:requirement:pardo:splittable_dofn:v1" in cloud.graph(job).requirements


@pytest.mark.parametrize("template", COMMANDS)
def test_the_metadata_fits_the_service_s_schema(template):
    from google.cloud.dataflow_v1beta3 import TemplateMetadata

    parsed = TemplateMetadata.from_json(json.dumps(metadata(template)))
    assert parsed.streaming == (template == "stream")
    assert all(parameter.label and parameter.help_text for parameter in parsed.parameters)


def test_the_guard_stops_and_records_a_contact(offline):
    # These only announce the event that a socket would, so nothing is sent whatever the guard does.
    for event in ("socket.getaddrinfo", "a.invalid", 80), ("socket.connect", None, ("b.invalid", 80)):
        with pytest.raises(OSError, match="may not contact"):
            sys.audit(*event)
    sys.audit("socket.connect", None, ("127.0.0.1", 80))
    assert offline.read_text().split() == ["a.invalid", "b.invalid"]
    offline.write_text("")
