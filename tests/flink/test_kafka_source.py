"""The Kafka source against a real broker, driven turn by turn as a runner would."""

import pickle
import time

import pytest
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.runners.sdf_utils import RestrictionTrackerView, ThreadsafeRestrictionTracker
from confluent_kafka import Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewPartitions

from ldp.errors import InputError
from userldp.pipelines.streaming import kafka, kafka_topic
from userldp.pipelines.streaming.kafka import ReadKafka
from userldp.pipelines.streaming.messages import EventFormat
from userldp.pipelines.streaming.sources import read_broker

pytestmark = pytest.mark.flink


class Reader:
    def __init__(self, url, **settings):
        self._function = ReadKafka(url, **settings)._read
        self.lane = kafka._Lanes().initial_restriction((0, 1))
        self.payloads = []

    def turn(self):
        tracker = ThreadsafeRestrictionTracker(kafka._Lanes().create_tracker(self.lane))
        view, estimator = RestrictionTrackerView(tracker), ManualWatermarkEstimator(None)
        for batch in self._function.process((0, 1), view, estimator):
            self.payloads += [payload for payload, _ in batch.value]
        tracker.check_done()
        self.lane = pickle.loads(pickle.dumps(tracker.deferred_status()[0]))
        self.watermark = float(estimator.current_watermark())

    def read_until(self, condition):
        deadline = time.monotonic() + 120
        self.turn()
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)
            self.turn()


def send(broker, topic, *payloads, partition=0, timestamp=1_000_000):
    producer = Producer({"bootstrap.servers": broker.address})
    for payload in payloads:
        producer.produce(topic, payload, partition=partition, timestamp=timestamp)
    assert producer.flush(120) == 0


def test_reading_resumes_from_any_earlier_checkpoint(broker):
    reader = Reader(broker.create_topic("resume", 1))
    send(broker, "resume", b"a", None)
    reader.read_until(lambda: len(reader.payloads) == 2)
    checkpoint = reader.lane
    send(broker, "resume", b"b")
    reader.read_until(lambda: len(reader.payloads) == 3)
    reader.lane = checkpoint
    reader.read_until(lambda: len(reader.payloads) == 4)
    assert reader.payloads == [b"a", b"", b"b", b"b"]


def test_a_partition_added_later_is_read(broker, monkeypatch):
    monkeypatch.setattr(kafka, "RELIST_SECONDS", 0)
    reader = Reader(broker.create_topic("grows", 1))
    reader.turn()
    admin = AdminClient({"bootstrap.servers": broker.address})
    admin.create_partitions([NewPartitions("grows", 2)])["grows"].result()
    reader.read_until(lambda: len(reader.lane.partitions) == 2)
    send(broker, "grows", b"new", partition=1)
    reader.read_until(lambda: reader.payloads)
    assert reader.payloads == [b"new"]


def test_aborted_messages_are_skipped_and_a_transaction_marker_does_not_hide_idleness(broker):
    reader = Reader(broker.create_topic("transactions", 1), idle_seconds=0)
    producer = Producer({"bootstrap.servers": broker.address, "transactional.id": "test"})
    producer.init_transactions(120)
    for payload, end in (b"kept", producer.commit_transaction), (b"aborted", producer.abort_transaction):
        producer.begin_transaction()
        producer.produce("transactions", payload, timestamp=1_000_000)
        producer.flush(120)
        end(120)
    written = time.time()
    reader.read_until(lambda: reader.watermark > written and reader.lane.partitions[0].offset == 4)
    assert reader.payloads == [b"kept"]


def test_an_unreachable_broker_is_not_an_idle_one(broker, monkeypatch):
    monkeypatch.setattr(kafka_topic, "REQUEST_SECONDS", 0.5)
    reader = Reader(broker.create_topic("outage", 1), idle_seconds=0)
    reader.read_until(lambda: reader.watermark > 0)
    before = reader.watermark
    broker.kill()
    try:
        for _ in range(4):
            reader.turn()
        assert reader.watermark == before
    finally:
        broker.start()
    reader.read_until(lambda: reader.watermark > before)


def test_messages_deleted_before_they_were_read_stop_the_job(broker):
    url = broker.create_topic("expires", 1)
    reader = Reader(url)
    send(broker, "expires", b"read")
    reader.read_until(lambda: reader.payloads)
    checkpoint = reader.lane
    send(broker, "expires", b"expired", b"kept")
    admin = AdminClient({"bootstrap.servers": broker.address})
    for deletion in admin.delete_records([TopicPartition("expires", 0, 2)]).values():
        deletion.result()

    strict = Reader(url, config={"client.id": "another worker"})
    lenient = Reader(url, config={"auto.offset.reset": "earliest"})
    strict.lane = lenient.lane = checkpoint
    with pytest.raises(OSError, match="events are lost"):
        strict.read_until(lambda: strict.payloads)
    lenient.read_until(lambda: lenient.payloads)
    assert lenient.payloads == [b"kept"]


def test_a_missing_topic_is_refused_before_a_job_starts(broker):
    with pytest.raises(InputError, match="cannot read topic 'absent'"):
        ReadKafka(f"kafka://{broker.address}/absent").check()


def test_an_open_transaction_is_not_idleness(broker):
    reader = Reader(broker.create_topic("open", 1), idle_seconds=0)
    producer = Producer({"bootstrap.servers": broker.address, "transactional.id": "slow"})
    producer.init_transactions(120)
    producer.begin_transaction()
    producer.produce("open", b"uncommitted", timestamp=1_000_000)
    producer.flush(120)
    for _ in range(10):
        reader.turn()
    assert (reader.watermark, reader.payloads) == (0, [])
    producer.commit_transaction(120)
    reader.read_until(lambda: reader.watermark > 1000)
    assert reader.payloads == [b"uncommitted"]


def test_one_message_stamped_a_day_ahead_does_not_move_a_backlogs_watermark(broker):
    reader, start = Reader(broker.create_topic("ahead", 1), idle_seconds=3600), 1_700_000_000
    for count, seconds in (1500, start), (1, start + 86_400), (1500, start + 1):
        send(broker, "ahead", *[b"event"] * count, timestamp=1000 * seconds)
    reader.read_until(lambda: len(reader.payloads) == 3001 and reader.watermark > start)
    assert reader.watermark == start + 1


def test_with_tls_sasl_and_acls_only_read_on_the_topic_is_needed(broker, monkeypatch):
    broker.create_topic("guarded", 1)
    send(broker, "guarded", b"first")
    url, settings = f"kafka://{broker.secure_address}/guarded", broker.secure_settings("${env:WORD}")
    monkeypatch.setenv("WORD", broker.password)
    source = ReadKafka(url, config=settings)
    for operation in "DESCRIBE", "READ":
        with pytest.raises(InputError, match="operation Read on the topic"):
            source.check()
        broker.allow("guarded", operation)
        time.sleep(0.5)  # the broker learns of it from its controller
    assert source.check() == [b"first"]
    assert broker.password.encode() not in pickle.dumps(source._read)

    reader, started = Reader(url, config=settings, idle_seconds=2), time.time()
    reader.read_until(lambda: reader.watermark > started - 60)
    assert reader.payloads == [b"first"]

    monkeypatch.setenv("WORD", "wrong")
    stranger = Reader(url, config=settings | {"client.id": "a worker with an old password"})
    monkeypatch.setattr(kafka_topic, "REQUEST_SECONDS", 2)
    for attempt in source.check, lambda: stranger.read_until(lambda: stranger.payloads):
        with pytest.raises(OSError, match=r"cannot log in.*Invalid username or password"):
            attempt()


def test_the_oldest_and_newest_messages_are_tried_before_a_job_starts(broker):
    url, events = broker.create_topic("avro", 2), EventFormat("user_id", "item", "timestamp", None, "UTC")
    read_broker(url, events, 30, None)
    send(broker, "avro", *[b"\0\0\0\0\x01\x02a\x02b"] * 100)
    with pytest.raises(InputError, match=r"40 of 40 messages.*Avro"):
        read_broker(url, events, 30, None)
    send(broker, "avro", b'\0\0\0\0\x02{"user_id": 1, "item": "a", "timestamp": "2026-01-01T00:00:00Z"}')
    read_broker(url, events, 30, None)
