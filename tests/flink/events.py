"""Events whose windows can tell whether any were lost or read twice."""

import json
from datetime import timedelta

import numpy as np
from confluent_kafka import Producer

from ldp.releases.release import Window
from tests.flink.checks import CONFIDENCE, misses
from userldp.pipelines.publishing import has_release, read_release, window_folder

ITEMS = ("early", "late", "unused")
LOCAL_EPSILON = 6


class Feed:
    """A topic, and the output that a stream makes of it.

    In each window some users send only in its first half, some only in its second, and most in both. Losing
    events changes the number of users; reading a half twice moves the shares from 1/2 towards 2/3.
    """

    def __init__(self, broker, folder, first, length, partitions, users=4000, prefix=b""):
        self._prefix = prefix
        self.name = folder.name
        self.url = broker.create_topic(self.name, partitions)
        self.output = folder / "out"
        self._folder, self._first, self._length, self._users = folder, first, length, users
        self._producer = Producer(
            {"bootstrap.servers": broker.address, "enable.idempotence": True, "log_level": 0}
        )
        (folder / "domain.txt").write_text("\n".join(ITEMS))

    def command(self, windows):
        return [
            *(
                "stream",
                "--input",
                self.url,
                "--output",
                self.output,
                "--domain",
                self._folder / "domain.txt",
            ),
            *("--window", f"{self._length.total_seconds():.0f}s", "--first-window", self._first.isoformat()),
            *("--windows", windows, "--total-local-epsilon", LOCAL_EPSILON * windows),
            *("--confidence", CONFIDENCE, "--shards", 4),
        ]

    def window(self, index):
        return Window(self._first + index * self._length, self._first + (index + 1) * self._length)

    def users(self, index):
        return self._users + index

    def send_half(self, index, half, partitions):
        time = self.window(index).start + self._length * (1 + 2 * half) / 4
        senders = range(self.users(index))[100:] if half else range(self.users(index))[:-100]
        for user in senders:
            event_time = time + timedelta(milliseconds=user % 100)
            self.send(user, ITEMS[half], event_time, partitions[(user + half) % len(partitions)])
        self.flush()

    def send(self, user, item, time, partition):
        event = {"user_id": f"user {user}", "item": item, "timestamp": time.isoformat()}
        self.send_bytes(self._prefix + json.dumps(event).encode(), partition)

    def send_bytes(self, message, partition):
        self._producer.produce(self.name, message, partition=partition, on_delivery=_raise_failure)

    def flush(self):
        assert self._producer.flush(300) == 0

    def is_released(self, index):
        return has_release(window_folder(self.output, self.window(index)))

    def check(self, index):
        release = read_release(window_folder(self.output, self.window(index)))
        assert release.guarantee.users == self.users(index)
        assert misses(release, np.array([0.5, 0.5, 0, 0])) == []
        assert misses(release, np.array([0.6, 0.4, 0, 0])), "the intervals are too wide to tell anything"
        return release


def _raise_failure(error, _):
    assert error is None
