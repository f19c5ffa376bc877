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


@pytest.fixture(scope="session")
def through_job_server(cluster, tmp_path_factory):
    """The flags that send a job through a job server which is already running, as on a shared platform."""
    from deploy.flink.jars import job_server_jar
    from deploy.flink.processes import LOOPBACK, SMALL_JVM, Process, free_ports, listens

    (port,), folder = free_ports(1), tmp_path_factory.mktemp("job-server")
    flags = f"--job-host={LOOPBACK}", f"--job-port={port}", "--artifact-port=0", "--expansion-port=0"
    command = ["java", *SMALL_JVM, "-jar", job_server_jar(), *flags, f"--flink-master={cluster.address}"]
    with Process([*command, f"--artifacts-dir={folder / 'artifacts'}"], folder / "server.log") as server:
        server.wait_until(lambda: listens(port), "the job server")
        others = [flag for flag in cluster.beam_flags() if not flag.startswith(("--flink_", "--runner"))]
        yield [*others, "--runner=PortableRunner", f"--job_endpoint={LOOPBACK}:{port}"]
