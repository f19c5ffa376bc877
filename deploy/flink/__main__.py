"""`python -m deploy.flink`: Flink, and Kafka with a topic `events`, on loopback until interrupted."""

from __future__ import annotations

import shlex
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from deploy.flink.broker import Broker
from deploy.flink.cluster import Cluster
from deploy.flink.processes import interrupt_on_termination


def main() -> None:
    interrupt_on_termination()
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="userldp-flink-") as folder,
        Cluster(Path(folder)) as cluster,
        Broker(Path(folder)) as broker,
    ):
        print(f"Input for ldp stream: {broker.create_topic('events', partitions=4)}")
        print(f"Flags for ldp estimate and ldp stream: {shlex.join(cluster.beam_flags())}")
        print(f"Logs and checkpoints: {folder}\nCtrl-C stops everything and deletes them.", flush=True)
        threading.Event().wait()


if __name__ == "__main__":
    main()
