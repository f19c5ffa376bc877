"""The three parties as transforms in one's own pipeline."""

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.transforms import trigger

from ldp import Budget, Client, Domain, InputError, Method
from ldp.parties.collection import first_plan
from ldp.parties.turns import next_turn
from userldp.pipelines.runners.runner import beam_options, running
from userldp.transforms.parties.analyst import AggregateReports
from userldp.transforms.parties.holder import PrivatizeRecords
from userldp.transforms.parties.shuffler import ShuffleReports

DOMAIN = Domain(["a", "b"])
CANDID = first_plan(DOMAIN, Method("one-record"), Budget(local_epsilon=40), 100)


def summary(conclusion):
    shares = tuple(conclusion.outcome.estimate.raw.round(6))
    return conclusion.guarantee.users, conclusion.guarantee.shuffled, shares


def test_the_transforms_chain_and_only_the_shuffler_earns_a_central_guarantee():
    pairs = [(user, "ab"[user % 4 == 0]) for user in range(100)]
    with running(beam_options([])) as pipeline:
        reports = pipeline | beam.Create(pairs * 2) | PrivatizeRecords(CANDID, max_local_epsilon=40)
        shuffled = (reports | ShuffleReports(CANDID, min_reports=100)).chunks
        for name, source in {"shuffled": shuffled, "direct": reports}.items():
            summaries = source | name >> AggregateReports(CANDID) | f"{name} summary" >> beam.Map(summary)
            assert_that(summaries, equal_to([(100, name == "shuffled", (0.75, 0.25, 0))]), f"{name} check")


def test_devices_bytes_are_shuffled_window_by_window_and_a_small_window_is_withheld():
    report = Client(CANDID, max_local_epsilon=40).report
    timed = (
        [(report(["a"]), 1)] * 10 + [(report(["b"]), 11)] * 12 + [(report(["b"]), 21)] * 9 + [(b"junk", 21)]
    )
    with running(beam_options([])) as pipeline:
        stamped = pipeline | beam.Create(timed) | beam.MapTuple(beam.window.TimestampedValue)
        windowed = stamped | beam.WindowInto(beam.window.FixedWindows(10))
        chunks, receipts = windowed | ShuffleReports(CANDID, min_reports=10)
        summaries = chunks | AggregateReports(CANDID) | beam.Map(summary)
        assert_that(summaries, equal_to([(10, True, (1, 0, 0)), (12, True, (0, 1, 0))]), "releases")
        counts = receipts | beam.Map(lambda receipt: (receipt.reports, receipt.set_aside.total()))
        assert_that(counts, equal_to([(10, 0), (12, 0), (9, 1)]), "receipts")


def test_a_user_has_the_same_turn_as_a_pair_and_in_a_table():
    plan = first_plan(DOMAIN, Method("als", records_per_user=16), Budget(local_epsilon=1), 10_000)
    with pytest.raises(InputError, match="only one round"):
        PrivatizeRecords(plan, max_local_epsilon=1)
    turn, users = next_turn(plan, {}), range(400)
    with pytest.raises(InputError, match="another plan"):
        PrivatizeRecords(CANDID, max_local_epsilon=40, turn=turn)
    table = pa.table({"user_id": [*map(float, users), None], "item": ["a"] * 401})
    with running(beam_options([])) as pipeline:
        records = pipeline | beam.Create([table, *((user, "b") for user in users), (None, "b")])
        chunks = records | PrivatizeRecords(plan, max_local_epsilon=1, turn=turn)
        sent = chunks | beam.Map(lambda chunk: len(chunk.messages)) | beam.CombineGlobally(sum)
        assert_that(sent, equal_to([turn.includes(map(str, users)).sum()]))


def test_a_holders_chunks_are_cut_alike_however_many_records_the_users_have(monkeypatch):
    monkeypatch.setattr("userldp.transforms.batching.user_batch.MOST_ENTRIES", 50)
    with running(beam_options([])) as pipeline:
        for items in "a", "ab":
            pairs = pipeline | items >> beam.Create([(user, item) for user in range(100) for item in items])
            chunks = pairs | f"{items} reports" >> PrivatizeRecords(CANDID, max_local_epsilon=40, shards=1)
            cuts = chunks | f"{items} cuts" >> beam.Map(lambda chunk: (len(chunk.messages), chunk.batch))
            assert_that(cuts, equal_to([(100, None)]), f"{items} check")


def test_reports_are_not_shuffled_a_second_time_beside_their_originals():
    sent = [Client(CANDID, max_local_epsilon=40).report(["a"])] * 10

    def shuffle_twice(pipeline):
        reports = pipeline | beam.Create(sent)
        shuffled = (reports | "Once" >> ShuffleReports(CANDID, min_reports=10)).chunks
        (reports, shuffled) | beam.Flatten() | "Twice" >> ShuffleReports(CANDID, min_reports=10)

    with pytest.raises(InputError, match="already shuffled"), running(beam_options([])) as pipeline:
        shuffle_twice(pipeline)


@pytest.mark.parametrize(
    "party",
    [
        lambda: PrivatizeRecords(CANDID, max_local_epsilon=40),
        lambda: ShuffleReports(CANDID, min_reports=1),
        lambda: AggregateReports(CANDID),
    ],
    ids=["holder", "shuffler", "analyst"],
)
def test_a_window_that_can_fire_twice_is_refused(party):
    again = beam.WindowInto(
        beam.window.FixedWindows(10),
        trigger=trigger.AfterWatermark(late=trigger.AfterCount(1)),
        accumulation_mode=trigger.AccumulationMode.DISCARDING,
        allowed_lateness=100,
    )
    elements = beam.Pipeline(options=beam_options([])) | beam.Create([]) | again
    with pytest.raises(InputError, match="fire or merge again"):
        elements | party()
