import numpy as np
import pyarrow as pa
import pytest

from ldp.accounting import Budget
from ldp.domain import Domain
from ldp.errors import InputError
from ldp.parties.client import Client
from ldp.parties.collection import first_plan
from ldp.protocols.method import Method
from tests.transforms.streaming.script import at, minutes, play
from userldp.transforms.streaming.stream_reports import StreamReports, Tallies

DOMAIN = Domain(["a", "b", "c"])
PLAN = first_plan(DOMAIN, Method("one-record"), Budget(local_epsilon=20), users=100)


def sent(item, second, devices=1, plan=PLAN):
    client = Client(plan, max_local_epsilon=20)
    return [(client.report([item]), at(second)) for _ in range(devices)]


def test_reports_are_tallied_by_window_and_the_rest_set_aside():
    other_plan = first_plan(DOMAIN, Method("one-record"), Budget(local_epsilon=20), users=100)
    out_of_range = PLAN.header + b"\xff" * (len(sent("a", 0)[0][0]) - len(PLAN.header))
    played = play(
        StreamReports(PLAN, minutes(4), min_users=2, shards=3),
        sent("a", 1, 5) + sent("b", 61, 3) + [(b"junk", at(1)), (out_of_range, at(1))],
        sent("a", 2, 2) + sent("c", 3, plan=other_plan),
        60,
        sent("c", 59) + sent("c", 121),
    )
    assert played.users == [7, 3, 1, 0]
    first, second, *withheld = (outcome.release for outcome in played.outcomes)
    assert withheld == [None, None]
    # At this ε a report is wrong about once in 1e8.
    assert np.allclose([first.estimate.raw, second.estimate.raw], np.eye(4)[:2], atol=1e-6)
    assert not first.guarantee.shuffled
    assert sorted(reason for reason, _ in played.letters) == [
        "late",
        "malformed",
        "other_plan",
        "out_of_range",
    ]
    assert ("malformed", {"message": b"junk", "time": at(1)}) in played.letters


def test_merging_keeps_the_tally_in_a_fixed_size():
    tallies = Tallies(PLAN)
    few, many = (
        tallies.summarize(pa.record_batch({"message": [report for report, _ in sent(item, 0, devices)]}))
        for item, devices in (("a", 2), ("b", 300))
    )
    merged = tallies.merge([*tallies.merge([few]), many])
    assert list(map(len, merged)) == list(map(len, tallies.merge([few])))
    (users, [tally]), (_, [unmerged]) = tallies.finish([*merged, few], 0), tallies.finish([few, many, few], 0)
    assert (users, tally.counts.tolist()) == (304, unmerged.counts.tolist())


@pytest.mark.parametrize(
    ("method", "budget", "cure"),
    [
        (Method("als", records_per_user=200), Budget(local_epsilon=1), "one round"),
        (Method("one-record"), Budget(central_epsilon=0.5), "`local_epsilon`"),
    ],
)
def test_a_plan_that_a_stream_cannot_honour_is_refused(method, budget, cure):
    with pytest.raises(InputError, match=cure):
        StreamReports(first_plan(DOMAIN, method, budget, users=100_000), minutes(1))
