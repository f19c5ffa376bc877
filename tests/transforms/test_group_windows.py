from collections import Counter, defaultdict
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest

from ldp import Domain, InputError
from tests.transforms.support import collect, histograms
from userldp.transforms import GroupByUser, Windows
from userldp.transforms.batching import gather_users, gather_windows

DOMAIN, HOUR = Domain(["a", "b", "c"]), 3600


def batches_by_start(elements, window="1h", **options):
    def build(pipeline):
        users = (
            pipeline | beam.Create(elements) | GroupByUser(DOMAIN, windows=Windows.parse(window), **options)
        )
        return users | beam.Map(lambda batch, window=beam.DoFn.WindowParam: (int(window.start), batch))

    found = defaultdict(list)
    for start, batch in collect(build):
        found[start].append(batch)
    return found


@pytest.mark.parametrize(("spell", "in_one_step"), [(int, 1024), ("user {}".format, 1024), (int, 2)])
def test_a_user_stands_once_in_each_window_and_only_a_large_window_is_spread(monkeypatch, spell, in_one_step):
    monkeypatch.setattr(gather_windows, "_LEAST_ROWS_IN_A_SHARD", 1)
    monkeypatch.setattr(gather_users, "_MOST_SHARDS_IN_ONE_STEP", in_one_step)
    draw = np.random.default_rng(0).integers
    hours = draw(-20, 20, 6000) * draw(2, size=6000)  # half of the rows fall in the first hour of 1970
    users, items, seconds = draw(50, size=6000), draw(3, size=6000), hours * HOUR + draw(HOUR, size=6000)
    table = pa.table(
        {
            "user_id": [spell(user) for user in users],
            "item": np.array(["a", "b", "c"])[items],
            "timestamp": pa.array(seconds, pa.timestamp("s")),
        }
    )
    expected = defaultdict(lambda: defaultdict(Counter))
    for hour, user, item in zip(hours.tolist(), users, items.tolist(), strict=True):
        expected[hour * HOUR][user][item] += 1

    found = batches_by_start(table.to_batches(1000), shards=8)

    assert {start: histograms(batches) for start, batches in found.items()} == {
        start: sorted(tuple(sorted(own.items())) for own in by_user.values())
        for start, by_user in expected.items()
    }
    assert len({batch.number for batch in found[0]}) == len(found.pop(0)) >= 4
    assert {len(batches) for batches in found.values()} == {1}


def test_rows_and_timestamps_of_any_unit_meet_in_one_window():
    noon = datetime(2024, 5, 1, 12, tzinfo=UTC)
    elements = [
        (7, "a", noon.astimezone(ZoneInfo("Pacific/Kiritimati"))),
        {"user_id": 7, "item": "a", "timestamp": noon.replace(tzinfo=None)},
        *(
            pa.table(
                {"user_id": [7], "item": ["b"], "timestamp": pa.array([noon], pa.timestamp(unit, "UTC"))}
            )
            for unit in ("s", "ms", "us", "ns")
        ),
    ]
    ((start, batches),) = batches_by_start(elements).items()
    assert (start, histograms(batches)) == (noon.timestamp(), [((0, 2), (1, 4))])


@pytest.mark.parametrize(
    "element", [(7, "a", "2024-05-01"), pa.table({"user_id": [7], "item": ["a"], "timestamp": [1714564800]})]
)
def test_a_time_that_is_no_timestamp_is_refused(element):
    with pytest.raises(InputError, match="give every record one"):
        batches_by_start([element])
