"""When a watched job is given up. tests/flink does the same on a cluster."""

import pytest

from ldp.errors import InputError
from userldp.pipelines.runners.failures import LastingError
from userldp.pipelines.runners.flink_options import MOST_RESTARTS, most_restarts
from userldp.pipelines.runners.flink_watch import RECOVERED_AFTER, FlinkWatch
from userldp.pipelines.runners.runner import beam_options

TRACE = """java.lang.RuntimeException: Failed to finish remote bundle
\tat org.apache.beam.Runner.finishBundle(Runner.java:1)
Caused by: java.lang.RuntimeException: Error received from SDK harness: Traceback (most recent call last):
  File "worker.py", line 1, in run
{} [while running 'Read-ptransform-3']

\tat org.apache.beam.Client.onNext(Client.java:2)
"""


class Cluster:
    url = "the cluster"

    def __init__(self):
        self.jobs, self.history = {"an earlier job"}, []

    def running(self, name):
        return set(self.jobs)

    def failures(self, job):
        return self.history[-16:]

    def cancel(self, job):
        self.jobs.remove(job)


def watched(error, pause, count, most=3):
    cluster = Cluster()
    watch = FlinkWatch(cluster, "name", most)
    cluster.jobs.add("ours")
    for number in range(1, count + 1):
        cluster.history.append((number * pause, TRACE.format(error)))
        if fatal := watch.fatal_error() or watch.fatal_error():
            watch.cancel()
            assert cluster.jobs == {"an earlier job"}
            return number, fatal
    return None


@pytest.mark.parametrize("kind", [InputError, LastingError])
def test_what_no_restart_mends_ends_the_job_at_once(kind):
    number, fatal = watched(f"{kind.__module__}.{kind.__name__}: the cause", 1000, 9)
    assert (number, type(fatal), str(fatal)) == (1, kind, "the cause")


def test_other_failures_are_each_shown_and_end_the_job_only_in_a_row(capsys):
    number, fatal = watched("ValueError: the cause", 1000, 9)
    assert (number, str(fatal)) == (
        4,
        "the job failed 4 times in a row, and is cancelled: ValueError: the cause",
    )
    assert capsys.readouterr().err.count("restarts it from its last checkpoint: ValueError: the cause\n") == 3
    assert watched("OSError: cannot write", RECOVERED_AFTER, 40) is None
    assert watched("OSError: cannot write", 1000, 40, most=None) is None


def test_flink_counts_the_restarts_if_the_operator_says_so_or_nobody_can_watch():
    def limit(*flags):
        return most_restarts(beam_options(["--runner=FlinkRunner", *flags], streaming=True))

    assert limit("--flink_master=127.0.0.1:1") == MOST_RESTARTS
    assert limit("--flink_master=127.0.0.1:1", "--number_of_execution_retries=-1") is None
    assert limit("--job_endpoint=127.0.0.1:1") is None
