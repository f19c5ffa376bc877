"""Stand-ins on loopback for Cloud Storage, BigQuery and Dataflow. They show what is sent, and not how the
real services answer."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime

import google.auth
import grpc
import pyarrow as pa
import pyarrow.compute as pc
from apache_beam.internal.gcp import auth
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.portability.api import beam_runner_api_pb2
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.transforms.environments import EmbeddedPythonEnvironment
from google.api_core import grpc_helpers
from google.auth.credentials import AnonymousCredentials
from google.cloud import dataflow_v1beta3 as dataflow
from google.cloud.bigquery_storage_v1 import types

from tests.deploy.mock_rest import Storage, Warehouse, serve

_STREAMS, _PAGE_ROWS = 3, 1024


class Cloud:
    def __init__(self):
        self.storage, self.warehouse = Storage(), Warehouse()
        self.sessions = []  # each request for one, with the rows that it selects
        self.jobs = []
        self.stream_breaks = 0  # so many reads are cut after their first page

    def graph(self, job):
        """The pipeline that a job's launcher staged."""
        address = re.search(r"gs://bucket/([^\"]+/pipeline\.pb)", json.dumps(job))[1]
        return beam_runner_api_pb2.Pipeline.FromString(self.storage.objects[address])

    def execute(self, job):
        """Run the staged graph in this process, where Dataflow would run it in the workers' image."""
        graph = self.graph(job)
        for environment in graph.components.environments.values():
            environment.CopyFrom(EmbeddedPythonEnvironment.default().to_runner_api(None))
        FnApiRunner().run_via_runner_api(graph, PipelineOptions([])).wait_until_finish()

    def create_job(self, request, _):
        self.jobs.append(dataflow.Job.to_dict(request.job))
        self.execute(self.jobs[-1])
        return dataflow.Job(id="a-job", current_state="JOB_STATE_DONE")

    def create_read_session(self, request, _):
        options, table = request.read_session.read_options, request.read_session.table
        rows = self.warehouse.rows[table.rpartition("/")[2]]
        for condition in filter(None, options.row_restriction.split(" AND ")):
            name, sign, time = re.fullmatch(r"(\S+) (>=|<) CAST\('(.+)' AS \w+\)", condition).groups()
            column, bound = pc.field(*re.findall("`(.+?)`", name)), datetime.fromisoformat(time)
            rows = rows.filter(column >= bound if sign == ">=" else column < bound)
        wanted = {name.partition(".")[0] for name in options.selected_fields}
        rows = rows.select([name for name in rows.column_names if name in wanted])
        self.sessions.append((request, rows))
        streams = [{"name": f"{len(self.sessions) - 1}/{part}"} for part in range(min(_STREAMS, len(rows)))]
        return types.ReadSession(streams=streams, estimated_row_count=len(rows))

    def read_rows(self, request, context):
        session, part = map(int, request.read_stream.split("/"))
        rows = self.sessions[session][1]
        rows = rows.take(pa.array(range(part, len(rows), _STREAMS))).slice(request.offset)
        schema = {"arrow_schema": {"serialized_schema": rows.schema.serialize().to_pybytes()}}
        for page in rows.to_batches(_PAGE_ROWS):
            content = {"serialized_record_batch": page.serialize().to_pybytes()}
            yield types.ReadRowsResponse(arrow_record_batch=content, row_count=len(page), **schema)
            schema = {}
            if self.stream_breaks:
                self.stream_breaks -= 1
                context.abort(grpc.StatusCode.UNAVAILABLE, "the stream broke")


def _grpc_server(cloud):
    one, many = grpc.unary_unary_rpc_method_handler, grpc.unary_stream_rpc_method_handler
    services = {
        "google.cloud.bigquery.storage.v1.BigQueryRead": {
            "CreateReadSession": one(
                cloud.create_read_session,
                types.CreateReadSessionRequest.deserialize,
                types.ReadSession.serialize,
            ),
            "ReadRows": many(
                cloud.read_rows, types.ReadRowsRequest.deserialize, types.ReadRowsResponse.serialize
            ),
        },
        "google.dataflow.v1beta3.JobsV1Beta3": {
            "CreateJob": one(cloud.create_job, dataflow.CreateJobRequest.deserialize, dataflow.Job.serialize)
        },
    }
    handlers = [grpc.method_handlers_generic_handler(*service) for service in services.items()]
    return grpc.server(ThreadPoolExecutor(4), handlers)


@contextmanager
def mock_cloud(monkeypatch):
    cloud = Cloud()
    rest, rpc = serve(cloud.storage, cloud.warehouse), _grpc_server(cloud)
    address = f"127.0.0.1:{rpc.add_insecure_port('127.0.0.1:0')}"
    for service in "STORAGE", "BIGQUERY":
        monkeypatch.setenv(f"{service}_EMULATOR_HOST", f"http://127.0.0.1:{rest.server_port}")
    monkeypatch.setattr(grpc_helpers, "create_channel", lambda *_, **__: grpc.insecure_channel(address))
    # The real search for credentials ends at the metadata server.
    monkeypatch.setattr(google.auth, "default", lambda *_, **__: (AnonymousCredentials(), "a-project"))
    monkeypatch.setattr(auth._Credentials, "_credentials_init", True)
    rpc.start()
    try:
        yield cloud
    finally:
        rpc.stop(0).wait()
        rest.shutdown()
        rest.server_close()
