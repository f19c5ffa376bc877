import os
from pathlib import Path

import pytest


@pytest.fixture
def offline(tmp_path_factory, monkeypatch):
    """Blocks all but loopback, here and in child Pythons. A test fails even if it swallowed the refusal."""
    import grpc

    from tests.deploy.offline import sitecustomize as guard

    record = tmp_path_factory.mktemp("offline") / "contacts"
    record.touch()
    monkeypatch.setenv(guard.RECORD, str(record))
    monkeypatch.setenv("PYTHONPATH", str(Path(guard.__file__).parent), prepend=os.pathsep)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)  # one on loopback would pass anything on

    # gRPC has sockets of its own.
    def guarded(connect):
        def channel(target, *arguments, **options):
            guard.require_loopback(target.rpartition(":")[0] or target)
            return connect(target, *arguments, **options)

        return channel

    for name in "secure_channel", "insecure_channel":
        monkeypatch.setattr(grpc, name, guarded(getattr(grpc, name)))
    yield record
    assert record.read_text() == ""


@pytest.fixture
def cloud(offline, monkeypatch):
    """Google's real clients, with no credentials, talking to mocks on loopback."""
    from tests.deploy.mock_cloud import mock_cloud

    with mock_cloud(monkeypatch) as services:
        yield services
