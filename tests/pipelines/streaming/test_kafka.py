"""The Kafka source's rules. tests/flink runs it against a broker."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from ldp.errors import InputError
from userldp.pipelines.runners.flink_options import for_flink_stream
from userldp.pipelines.streaming.kafka import Lane, ReadKafka, _LaneTracker
from userldp.pipelines.streaming.kafka_progress import (
    LONGEST_GAP,
    MOVED_AWAY_SECONDS,
    VOTE_LASTS,
    Neighbours,
    Progress,
)
from userldp.pipelines.streaming.kafka_settings import exposed_secrets, with_secrets
from userldp.pipelines.streaming.kafka_topic import Topic
from userldp.pipelines.streaming.message_sample import check_events
from userldp.pipelines.streaming.messages import EventFormat

NOW = 1_800_000_000_000
YESTERDAY = NOW - 86_400_000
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


def voted(progress, times, at_end=False, now=NOW):
    return progress.with_votes(np.array(times, dtype=np.int64), now, now).after_count(at_end, now, 0)


@pytest.mark.parametrize("at_end", [False, True])
@pytest.mark.parametrize("strays", [1, 400])
def test_a_minority_a_day_ahead_does_not_move_the_watermark_wherever_a_batch_ends(strays, at_end):
    times = [*range(YESTERDAY, YESTERDAY + 1000), *[NOW] * strays, *range(YESTERDAY + 1000, YESTERDAY + 2000)]
    for cut in 1, 1000, 1001, 1000 + strays, 1600:
        progress = voted(voted(Progress(0), times[:cut], at_end), times[cut:], at_end)
        assert YESTERDAY + 1000 < progress.watermark < YESTERDAY + 2000
    assert after(Progress(0), *times).watermark == NOW  # as it would without the vote


def test_a_leap_is_followed_once_it_has_stood_uncontradicted():
    leapt = voted(voted(Progress(0), [YESTERDAY] * 50), [NOW - 1], at_end=True)
    assert leapt.after_count(True, NOW + VOTE_LASTS - 1, 0).watermark == YESTERDAY
    assert leapt.after_count(True, NOW + VOTE_LASTS, 0).watermark == NOW - 1
    assert voted(leapt, [YESTERDAY + 1], True, NOW + VOTE_LASTS).watermark == YESTERDAY + 1
    assert voted(Progress(0), [NOW], at_end=True).watermark == 0


@pytest.mark.parametrize("gap", [10, 1000, 9000])
def test_a_live_partition_is_followed_without_delay(gap):
    progress = voted(Progress(0), [NOW], True)
    for now in range(NOW + gap, NOW + 200 * gap, gap):
        progress = voted(progress, [now], True, now)
        assert progress.watermark == now or now == NOW + gap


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


def test_secrets_are_read_where_they_are_used(tmp_path, monkeypatch):
    (tmp_path / "key").write_text("from ${env:FILE}\n")
    monkeypatch.setenv("WORD", "sesame")
    settings = {
        "sasl.password": "${env:WORD}",
        "sasl.oauthbearer.config": f"key=${{file:{tmp_path}/key}} a=b",
    }
    assert list(with_secrets(settings).values()) == ["sesame", "key=from ${env:FILE} a=b"]
    assert exposed_secrets(settings | {"ssl.key.password": "x", "client.id": "y"}) == ["ssl.key.password"]
    monkeypatch.delenv("WORD")
    with pytest.raises(InputError, match=r"\$\{env:WORD\}.*it is not set"):
        with_secrets(settings)


EVENTS = EventFormat("user_id", "item", "timestamp", None, "UTC")
EVENT = json.dumps({"user_id": 1, "item": "a", "timestamp": "2026-01-01T00:00:00Z"}).encode()
PREFIX = b"\0\0\0\x01{"  # the schema's id may hold any byte


def test_json_is_read_with_and_without_schema_registrys_prefix():
    rows, rejected = EVENTS.parse([EVENT, PREFIX + EVENT, PREFIX, b"\0"])
    assert (rows["item"].to_pylist(), list(rejected)) == (["a", "a"], [2, 3])
    assert len(EVENTS.times([EVENT, PREFIX + EVENT])) == 2


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (PREFIX + b"\x02a\x02b", "Avro or Protobuf"),
        (EVENT.replace(b"user_id", b"uid"), "user"),
        (b"1,a", "JSON"),
    ],
)
def test_a_topic_of_which_nothing_can_be_used_is_refused(payload, cause, capsys):
    with pytest.raises(InputError, match=f"9 of 9 messages.*most often: [^;]*{cause}"):
        check_events([payload] * 9, EVENTS)
    check_events([payload, EVENT], EVENTS)
    check_events([], EVENTS)
    assert capsys.readouterr().err == ""
    check_events([payload] * 9 + [EVENT], EVENTS)
    assert "9 of 10 messages" in capsys.readouterr().err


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
