"""The Kafka source's rules. tests/flink runs it against a broker."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from ldp.errors import InputError
from userldp.pipelines.runners.flink_options import for_flink_stream
from userldp.pipelines.streaming.kafka import Lane, ReadKafka, _LaneTracker
from userldp.pipelines.streaming.kafka_progress import LONGEST_GAP, MOVED_AWAY_SECONDS, Neighbours, Progress
from userldp.pipelines.streaming.kafka_topic import Topic

NOW = 1_800_000_000_000
IDLE = 30_000


def after(progress, *times, arrived=NOW, max_delay=0):
    return progress.after_events(np.array(times, dtype=np.int64), arrived, max_delay)


def checked(progress, *checks):
    for at_end, seconds in checks:
        progress = progress.after_check(at_end, NOW + 1000 * seconds, IDLE, max_delay=0)
    return progress


def test_the_watermark_trails_the_newest_event_and_never_falls():
    progress = after(Progress(0), 5000, 9000, 7000, max_delay=1000)
    assert progress.watermark == 8000
    assert after(progress, 6000) == after(progress) == progress


def test_a_wrong_clock_cannot_close_windows_early():
    assert after(Progress(0), 5000, NOW + 3_600_000).watermark == 5000
    assert after(Progress(0), NOW + 10_000).watermark == NOW


def test_an_idle_partition_follows_the_clock_only_after_the_timeout():
    assert checked(Progress(0), (True, 0), (True, 29)).watermark == 0
    assert checked(Progress(0), (True, 0), (True, 29), (True, 45)).watermark == NOW + 15_000


def test_a_backlog_or_an_outage_restarts_the_wait():
    assert checked(Progress(0), (True, 0), (False, 20), (True, 25), (True, 50)).watermark == 0


def test_a_checkpoint_restored_much_later_restarts_the_wait():
    assert checked(Progress(0), (True, 0), (True, LONGEST_GAP // 1000 + 1)).watermark == 0


def test_newer_events_restart_the_wait_and_stale_ones_do_not():
    quiet = checked(after(Progress(0), 5000), (True, 0))
    assert checked(after(quiet, 6000), (True, 40)).watermark == 6000
    assert checked(after(quiet, 4000), (True, 40)).watermark == NOW + 10_000


def test_a_reader_promises_no_more_than_its_slowest_neighbour():
    neighbours = Neighbours()
    assert neighbours.slowest("job", 0, 9000, now=0) == 0
    assert neighbours.slowest("job", 1, 2000, now=0) == 0
    assert neighbours.slowest("another job", 0, 1000, now=0) == 0
    assert neighbours.slowest("job", 0, 9000, now=1) == 2000
    assert neighbours.slowest("job", 0, 9000, now=MOVED_AWAY_SECONDS + 1) == 9000


def test_a_runner_that_takes_a_lane_back_gets_exactly_what_was_not_claimed():
    read = Lane((Progress(0, offset=7),))
    tracker = _LaneTracker(Lane((Progress(0),)))
    assert tracker.try_claim(read)
    assert tracker.try_split(0.5) is None
    with pytest.raises(ValueError, match="without handing back"):
        tracker.check_done()
    assert tracker.try_split(0)[1] == read
    assert not tracker.try_claim(Lane((Progress(0, offset=9),)))
    assert tracker.try_split(0) is None
    tracker.check_done()


def test_offsets_saved_by_the_first_version_are_read():
    saved = Path(__file__).parents[2] / "fixtures" / "kafka_lane_v1.pickle"
    assert pickle.loads(saved.read_bytes()) == Lane((Progress(3, 17, NOW, NOW + 1, NOW + 2),), 5.0)


@pytest.mark.parametrize(
    "url",
    ["kafka://host:9092", "kafka:///topic", "kafka://host/a/b", "kafka://host/a b", "kafka://me:secret@h/t"],
)
def test_a_malformed_address_is_refused_without_being_shown(url):
    with pytest.raises(InputError, match="kafka://host:port") as refusal:
        ReadKafka(url)
    assert "secret" not in str(refusal.value)


def test_an_unknown_setting_is_refused():
    with pytest.raises(InputError, match=r"no\.such\.setting"):
        ReadKafka("kafka://127.0.0.1:1/events", config={"no.such.setting": "1"}).check()


def test_settings_are_not_displayed():
    settings = {"sasl.password": "secret"}
    assert "secret" not in repr(Topic.parse("kafka://a:1,b:2/events", settings))
    assert ReadKafka("kafka://a:1,b:2/events", config=settings).display_data() == {
        "servers": "a:1,b:2",
        "topic": "events",
    }


def test_a_flink_stream_keeps_the_operators_interval_and_always_finishes_bundles_first():
    flags = for_flink_stream(["--checkpointing_interval", "60000"])
    assert [flag for flag in flags if flag.startswith("--checkpointing")] == ["--checkpointing_interval"]
    assert "--finish_bundle_before_checkpointing" in flags
    assert "--checkpointing_interval=10000" in for_flink_stream([])


@pytest.mark.parametrize(
    "flags", [["--checkpointing_mode=AT_LEAST_ONCE"], ["--checkpointing_mode", "AT_LEAST_ONCE"]]
)
def test_a_flink_stream_refuses_checkpoints_that_repeat_events(flags):
    with pytest.raises(InputError, match="EXACTLY_ONCE"):
        for_flink_stream(flags)


def test_a_flink_stream_refuses_to_restore_part_of_its_state():
    with pytest.raises(InputError, match="part of its state"):
        for_flink_stream(["--savepoint_path=/saved", "--allow_non_restored_state"])
