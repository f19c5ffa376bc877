import pytest


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    from deploy.flink.cluster import Cluster
    from deploy.flink.processes import interrupt_on_termination

    interrupt_on_termination()
    with Cluster(tmp_path_factory.mktemp("flink")) as running:
        yield running


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    from deploy.flink.broker import Broker

    with Broker(tmp_path_factory.mktemp("kafka")) as running:
        yield running
