"""The public transforms and plans take, and refuse, the same arguments as the command."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from apache_beam import Create

from ldp import Budget, InputError, Method, Release
from ldp.parties.collection import first_plan
from ldp.parties.plan import Plan
from tests.releases import made_up
from tests.transforms.support import collect
from userldp.transforms import EstimateHistogram, RunProtocol, Schedule, StreamHistograms, Windows

ITEMS, BUDGET = ["news", "sport"], Budget(local_epsilon=2)
LABELS = [*ITEMS, "(other)"]
SCHEDULE = Schedule.starting(Windows.parse("1d"), datetime(2026, 1, 1, tzinfo=UTC), 2)
ENTRANCES = {
    "EstimateHistogram": lambda method, **seed: EstimateHistogram(ITEMS, BUDGET, method, **seed),
    "RunProtocol": lambda method, **seed: RunProtocol(ITEMS, method, BUDGET, **seed),
    "StreamHistograms": lambda method, **seed: StreamHistograms(ITEMS, method, BUDGET, SCHEDULE, **seed),
    "first_plan": lambda method, **seed: first_plan(ITEMS, method, BUDGET, 1000, **seed),
}


@pytest.mark.parametrize("entrance", ENTRANCES.values(), ids=ENTRANCES)
def test_a_bad_prior_is_refused_before_any_record_is_read(entrance):
    seeded = Method(prior=made_up(LABELS, private=False))
    with pytest.raises(InputError, match="not private"):
        entrance(seeded)
    with pytest.raises(InputError, match="other items"):
        entrance(Method(prior=made_up(LABELS[::-1])))
    with pytest.raises(InputError, match="2 categories"):
        entrance(Method(prior=made_up(ITEMS).estimate))
    entrance(seeded, seed=1)
    entrance(Method(prior=made_up(LABELS)))


def test_a_prior_of_reach_is_refused_though_it_has_the_same_items():
    plain = made_up(LABELS)
    reach = made_up(LABELS, answer=replace(plain.results, measure="reach"))
    with pytest.raises(InputError, match="measures reach"):
        RunProtocol(ITEMS, Method(prior=reach), BUDGET)


def test_a_list_numpy_integers_and_a_release_as_the_prior_give_a_release():
    whole = np.int64
    method = Method(prior=made_up(LABELS), records_per_user=whole(3))
    job = EstimateHistogram(
        ITEMS, Budget(local_epsilon=whole(8)), method, min_users=whole(2), shards=whole(2), seed=whole(1)
    )
    records = [(whole(user), ITEMS[user % 4 == 0]) for user in range(400)]
    (release,) = collect(lambda pipeline: pipeline | Create(records) | job)
    assert Release.from_json(release.to_json()).estimate.shares == pytest.approx([0.75, 0.25, 0], abs=0.05)
    StreamHistograms(np.array(ITEMS), method, BUDGET, SCHEDULE, shards=whole(2), min_users=whole(2))
    plan = first_plan(ITEMS, method, BUDGET, whole(1000), seed=whole(1))
    assert Plan.from_json(plan.to_json()).users == 1000
