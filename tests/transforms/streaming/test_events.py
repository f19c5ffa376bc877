from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pytest

from ldp.accounting import Budget
from ldp.domain import Domain
from ldp.errors import InputError
from ldp.mechanisms.one_record import OneRecord
from ldp.protocols.method import Method
from tests.transforms.streaming.script import FIRST, at, minutes, play
from userldp.transforms.streaming import closing
from userldp.transforms.streaming.schedule import Schedule
from userldp.transforms.streaming.stream_histograms import StreamHistograms, UserHistograms
from userldp.transforms.windows import Windows

DOMAIN = Domain(["a", "b", "c"])
# At this ε a report is wrong about once in 1e8, so a release shows just who was tallied.
EXACT = Budget(local_epsilon=20)


def events(*rows):
    users, items, seconds = zip(*rows, strict=True)
    times = pa.array(
        [None if second is None else at(second) for second in seconds], pa.timestamp("ms", "UTC")
    )
    return pa.record_batch({"user": pa.array(users), "item": pa.array(items), "time": times})


def histograms(schedule, **options):
    return StreamHistograms(DOMAIN, Method("one-record"), EXACT, schedule, **{"shards": 4, **options})


def tallied(outcome):
    counts = np.round(outcome.release.estimate.raw * outcome.users)
    return {label: count for label, count in zip(DOMAIN.labels, counts, strict=True) if count}


@pytest.fixture
def privatized(monkeypatch):
    """How often each own histogram, written as its sorted records, was turned into a report."""
    reports, privatize = Counter(), OneRecord.privatize

    def watched(round, users, random):
        for user in range(len(users)):
            own = slice(*users.offsets[user : user + 2])
            reports[
                "".join("abc?"[item] * n for item, n in zip(users.items[own], users.counts[own], strict=True))
            ] += 1
        return privatize(round, users, random)

    monkeypatch.setattr(OneRecord, "privatize", watched)
    return reports


def test_events_out_of_order_reach_their_own_windows(privatized):
    played = play(
        histograms(minutes(3)),
        events(("u3", "c", 130), ("u1", "a", 59.999), ("u2", "b", 60)),
        30,
        events(("u2", "b", 119), ("u1", "a", 0), ("u4", "a", 5)),
        60,
        events(("u2", "b", 61)),
        120,
    )
    assert [tallied(outcome) for outcome in played.outcomes] == [{"a": 2}, {"b": 1}, {"c": 1}]
    assert privatized == {"aa": 1, "a": 1, "bbb": 1, "c": 1}
    assert played.released_by == {0: 60, 1: 120, 2: float("inf")}
    assert [outcome.release.window.start for outcome in played.outcomes] == [
        FIRST + timedelta(minutes=index) for index in range(3)
    ]
    assert played.letters == []


def test_a_user_who_spans_windows_reports_once_in_each(privatized):
    rows = [("u", "a", 1), ("u", "a", 2), ("u", "b", 61), ("u", "c", 121), ("u", "c", 122), ("u", "c", 123)]
    played = play(histograms(minutes(3)), *map(events, rows))
    assert [tallied(outcome) for outcome in played.outcomes] == [{"a": 1}, {"b": 1}, {"c": 1}]
    assert privatized == {"aa": 1, "b": 1, "ccc": 1}


def test_lateness_is_allowed_until_the_window_closes_and_then_set_aside(privatized):
    played = play(
        histograms(minutes(2, lateness=30)),
        events(("u1", "a", 10)),
        89,
        events(("u1", "a", 11), ("u2", "b", 12)),
        90,
        events(("u1", "c", 13), ("u3", "strange", 14), ("u1", "c", 70)),
    )
    assert [tallied(outcome) for outcome in played.outcomes] == [{"a": 1, "b": 1}, {"c": 1}]
    assert privatized == {"aa": 1, "b": 1, "c": 1}
    assert played.released_by[0] == 90
    assert sorted(played.letters, key=str) == [
        ("late", {"user": "u1", "item": "c", "time": at(13)}),
        ("late", {"user": "u3", "item": "strange", "time": at(14)}),
    ]
    assert (played.counters["late"], played.counters["accepted"]) == (2, 4)


def test_a_shard_that_never_saw_a_window_cannot_reopen_it(privatized):
    latecomers = events(*[(user, "b", 5) for user in range(100)])
    played = play(histograms(minutes(2), shards=16), events(("u", "a", 1)), 70, latecomers, 200, latecomers)
    assert played.users == [1, 0]
    assert privatized == {"a": 1}
    assert played.counters["late"] == len(played.letters) == 200


def test_a_duplicate_is_one_more_record_and_never_one_more_report(privatized):
    batch = events(("u1", "a", 1), ("u1", "a", 1), ("u2", "b", 2))
    played = play(histograms(minutes(1)), batch, batch, 60, batch)
    assert [tallied(outcome) for outcome in played.outcomes] == [{"a": 1, "b": 1}]
    assert privatized == {"aaaa": 1, "bb": 1}


def test_an_id_is_the_same_user_as_a_number_and_as_text(privatized):
    play(histograms(minutes(1)), events((7, "a", 1)), events(("7", "b", 2), ("07", "c", 3)))
    assert privatized == {"ab": 1, "c": 1}


def test_empty_and_small_windows_are_withheld_and_nobody_in_them_is_privatized(privatized):
    played = play(
        histograms(minutes(4), min_users=2), events((1, "a", 70), (2, "a", 71), (1, "b", 190)), 1000
    )
    assert played.users == [0, 2, 0, 1]
    assert [outcome.release is not None for outcome in played.outcomes] == [False, True, False, False]
    assert privatized == {"a": 2}


def test_nothing_outside_the_schedule_is_privatized(privatized):
    played = play(
        histograms(minutes(1)),
        events(("early", "b", -1), ("u", "a", 1), ("next", "b", 60), ("far", "b", 1e11)),
        60,
        events(("after", "b", 61)),
    )
    assert played.users == [1]
    assert privatized == {"a": 1}
    assert sorted(record["user"] for _, record in played.letters) == ["early", "far", "next"]
    assert (played.counters["outside_schedule"], played.counters["after_budget"]) == (3, 1)


def test_a_window_of_an_earlier_run_is_not_privatized_again(privatized):
    schedule = replace(minutes(3), released=frozenset({0, 2}))
    played = play(histograms(schedule), events(("u", "a", 1), ("u", "b", 61), ("u", "c", 121)))
    assert [outcome.index for outcome in played.outcomes] == [1]
    assert privatized == {"b": 1}
    assert played.counters["already_released"] == 2


def test_only_events_without_a_user_or_a_time_are_refused(privatized):
    played = play(
        histograms(minutes(1)), events((None, "a", 1), ("u1", "a", None), ("u2", None, 1), ("u3", "z", 1))
    )
    assert privatized == {"?": 2}
    assert sorted(reason for reason, _ in played.letters) == ["no_time", "no_user"]


@pytest.mark.parametrize(
    ("owner", "step"), [(UserHistograms, "summarize"), (UserHistograms, "finish"), (OneRecord, "privatize")]
)
def test_a_bundle_that_fails_half_way_and_is_replayed_counts_once(monkeypatch, owner, step):
    calls, original = [], getattr(owner, step)

    def fails_once(*arguments):
        calls.append(step)
        if len(calls) == 3:
            raise ConnectionError("the worker was lost")
        return original(*arguments)

    monkeypatch.setattr(owner, step, fails_once)
    rows = [(user, item, second) for user in range(40) for item, second in (("a", 1), ("b", 61))]
    played = play(histograms(minutes(2)), events(*rows), 60, 120)
    assert len(calls) > 3
    assert [tallied(outcome) for outcome in played.outcomes] == [{"a": 40}, {"b": 40}]
    assert played.counters["accepted"] == 80


def test_every_round_of_auto_runs_within_each_window():
    def crowd(item, second):
        return events(*[(user, item, second) for user in range(3000) for _ in range(8)])

    transform = StreamHistograms(
        DOMAIN, Method("auto"), Budget(local_epsilon=4), minutes(2), shards=2, seed=1
    )
    played = play(transform, crowd("a", 1), crowd("c", 61), 500)
    assert [outcome.release.guarantee.users for outcome in played.outcomes] == [3000, 3000]
    # Standard errors are below 0.01, and a tally mixed across the windows would give 0.5.
    assert played.outcomes[0].release.estimate.shares[0] > 0.9
    assert played.outcomes[1].release.estimate.shares[2] > 0.9


def test_state_does_not_grow_with_the_number_of_events(monkeypatch, privatized):
    held, merge = [], UserHistograms.merge
    monkeypatch.setattr(
        UserHistograms, "merge", lambda self, own: held.append(sum(map(len, own))) or merge(self, own)
    )
    burst = pa.concat_batches([events((1, "a", 1), (2, "b", 2))] * 5000)
    play(histograms(minutes(1), shards=1), *[burst] * 12)
    one_burst = len(
        UserHistograms(DOMAIN).summarize(burst.append_column("code", pa.array(np.zeros(10_000, np.int32))))
    )
    assert max(held) < closing.LEAST_BYTES_WORTH_MERGING + 2 * one_burst < 5 * one_burst
    assert privatized == {"a" * 60_000: 1, "b" * 60_000: 1}


def test_calendar_days_follow_the_clocks():
    first = datetime(2026, 3, 29, 12, tzinfo=ZoneInfo("Europe/Paris"))
    schedule = Schedule.starting(Windows.parse("1d", "Europe/Paris"), first, 2)
    midnight = (datetime(2026, 3, 30, tzinfo=first.tzinfo) - FIRST).total_seconds()
    played = play(histograms(schedule), events(("u", "a", midnight - 1), ("u", "b", midnight)), midnight)
    assert [tallied(outcome) for outcome in played.outcomes] == [{"a": 1}, {"b": 1}]
    assert played.outcomes[0].window.end - played.outcomes[0].window.start == timedelta(hours=23)


def test_the_embedded_runner_loses_windows_unless_timers_hold_its_watermark(monkeypatch):
    """Once Beam mends this, the test fails and `timers_hold_watermark` can go."""
    monkeypatch.setattr(closing.CloseWindowsFn, "timers_hold_watermark", False)
    assert play(histograms(minutes(2)), events(("u", "a", 1), ("u", "b", 61)), 500).outcomes == []


def test_a_domain_that_refuses_unknown_items_is_refused():
    with pytest.raises(InputError, match="`unknown='other'`"):
        StreamHistograms(Domain(["a", "b"], other=False), Method("one-record"), EXACT, minutes(1))
