"""`ldp stream` through Google's real client, against a mock of Pub/Sub on loopback."""

import base64
import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import grpc
import pytest

from ldp.accounting import Budget
from ldp.domain import Domain
from ldp.parties.client import Client
from ldp.parties.collection import first_plan
from ldp.protocols.method import Method
from userldp.pipelines.publishing import read_release
from userldp.pipelines.publishing.series_folder import released_windows

pytestmark = pytest.mark.deploy
FLAGS = (
    "stream --input pubsub://a-project/visits --output out --dead-letters letters --shards 2 "
    "--window 1h --first-window 2026-01-01 --windows 2"
)


@pytest.fixture
def subscription(tmp_path, monkeypatch):
    """A list to put (payload, hour of publishing) in. Any look-up of credentials or hosts fails the test."""
    import google.auth
    from google.protobuf.empty_pb2 import Empty
    from google.pubsub_v1 import types

    waiting, look_ups = [], []

    def pull(request, _):
        assert request.subscription == "projects/a-project/subscriptions/visits"
        taken, waiting[:] = waiting[: request.max_messages], waiting[request.max_messages :]
        time.sleep(0 if taken else 0.1)
        messages = [
            {
                "ack_id": "id",
                "message": {"data": data, "publish_time": datetime(2026, 1, 1, hour, tzinfo=UTC)},
            }
            for data, hour in taken
        ]
        return types.PullResponse(received_messages=messages)

    def refuse(*arguments, **_):
        look_ups.append(arguments)
        raise AssertionError("only the mock may be contacted")

    handler = grpc.unary_unary_rpc_method_handler
    methods = {
        "Pull": handler(pull, types.PullRequest.deserialize, types.PullResponse.serialize),
        "Acknowledge": handler(lambda *_: Empty(), response_serializer=Empty.SerializeToString),
    }
    server = grpc.server(ThreadPoolExecutor(1))
    server.add_generic_rpc_handlers(
        [grpc.method_handlers_generic_handler("google.pubsub.v1.Subscriber", methods)]
    )
    monkeypatch.setenv("PUBSUB_EMULATOR_HOST", f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}")
    monkeypatch.setenv("no_grpc_proxy", "127.0.0.1")
    # gRPC reaches the mock without Python's sockets, which is what a look-up of credentials would use.
    monkeypatch.setattr(google.auth, "default", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.chdir(tmp_path)
    server.start()
    yield waiting
    server.stop(0).wait()
    assert look_ups == []


def outputs():
    releases = [read_release(folder) for folder in released_windows("out")]
    lines = [line for file in Path("letters").iterdir() for line in file.read_text().splitlines()]
    return releases, sorted(map(json.loads, lines), key=lambda letter: letter["reason"])


def event(user, item, time):
    return json.dumps({"user_id": user, "item": item, "timestamp": time}).encode(), 0


def test_events_are_released_and_the_job_ends_with_its_budget(ldp, subscription):
    Path("domain.txt").write_text("a\nb\n")
    subscription += [event(user, "a", "2026-01-01T00:10:00Z") for user in (1, "1", 2)]
    subscription += [event(1, "b", "2026-01-01T01:10:00Z"), event(3, "b", "2099-01-01T00:00:00Z")]
    subscription += [event(None, "a", "2026-01-01T00:10:00Z"), (b"\xff{", 0)]
    result = ldp(*FLAGS.split(), "--domain", "domain.txt", "--total-local-epsilon", 40)
    assert result.returncode == 0, result.stderr
    releases, letters = outputs()
    assert [(each.guarantee.users, each.estimate.shares.argmax()) for each in releases] == [(2, 0), (1, 1)]
    assert [letter["reason"] for letter in letters] == ["no_user", "outside_schedule", "unparsable"]
    assert base64.b64decode(letters[2]["message_base64"]) == b"\xff{"
    assert "unparsable: 1" in result.stderr


def test_reports_fall_in_the_window_of_their_publishing(ldp, subscription):
    plan = first_plan(Domain(["a", "b"]), Method("one-record"), Budget(local_epsilon=20), users=10)
    Path("plan.json").write_text(plan.to_json())
    client = Client(plan, max_local_epsilon=20)
    subscription += [(client.report([item]), hour) for item, hour in [("a", 0)] * 3 + [("b", 1)] * 4]
    subscription.append((b"junk", 0))

    assert ldp(*FLAGS.split(), "--plan", "plan.json", "--total-local-epsilon", 39).returncode == 3
    result = ldp(*FLAGS.split(), "--plan", "plan.json", "--total-local-epsilon", 40)
    assert result.returncode == 0, result.stderr
    releases, letters = outputs()
    assert [(each.guarantee.users, each.estimate.shares.argmax()) for each in releases] == [(3, 0), (4, 1)]
    assert [letter["reason"] for letter in letters] == ["malformed"]
