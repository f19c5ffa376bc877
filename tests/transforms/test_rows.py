"""Named rows, counted rows, and the figures that a transform's user gets."""

from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest

from ldp import Budget, Domain, InputError, Method
from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols import protocol_names
from ldp.simulation.runs import run_protocol
from ldp.users import Users
from tests.transforms.support import collect, histograms
from userldp.transforms import EstimateHistogram, GroupByUser
from userldp.transforms.batching.parcels import Parcel
from userldp.transforms.records import rows
from userldp.transforms.records.counts import read_counts
from userldp.transforms.records.encoding import RowEncoder
from userldp.transforms.streaming.stream_histograms import RouteEventsFn, UserHistograms

ITEMS, MOST = ["a", "b"], 2**32


class Click(NamedTuple):
    item: str
    user_id: int


@dataclass
class Visit:
    page: str
    item: str
    user_id: int


def grouped(elements, **options):
    return histograms(collect(lambda start: start | beam.Create(elements) | GroupByUser(ITEMS, **options)))


def test_named_rows_are_read_by_name_and_pairs_by_position():
    elements = [Click("a", 1), beam.Row(item="b", user_id=1), Visit("b", "a", 2), {"item": "x", "user_id": 2}]
    assert grouped([*elements, (3, "b")]) == [((0, 1), (1, 1)), ((0, 1), (2, 1)), ((1, 1),)]


@pytest.mark.parametrize("row", [Click("a", 1), beam.Row(item="a", user_id=1), (1, "a"), "abc"])
def test_a_row_without_the_named_field_is_refused(row):
    with pytest.raises(InputError, match="a record"):
        list(rows._to_batches([row], rows.record_columns("user_id", {"item": "item"}, "count")))


def test_the_transforms_user_gets_the_figures():
    job = EstimateHistogram(ITEMS, Budget(local_epsilon=1), Method("one-record"), with_figures=True)
    records = [(1, "a"), (2, "zebra"), (None, "a")]
    (figures,) = collect(lambda start: (start | beam.Create(records) | job).figures)
    assert figures.troubles() == {"without_id": 1, "unknown_items": 1}
    assert "'zebra'" in figures.notices()[1]


CELLS = {"3": 3, " +3 ": 3, "3.0": 3, "3e0": 3, "0": 0, "-2": 0, "0.2": 1, "2.5": 3, "9" * 400: MOST}
CELLS |= {"inf": MOST, "1e999": MOST, "": 1, None: 1, "NaN": 1, "many": 1, "1,00": 1, "٣": 1, "False": 0}


def test_each_cell_is_read_by_itself_and_the_mended_are_counted():
    cells = pa.array(CELLS.keys())
    counts, figures = read_counts(cells)
    assert counts.tolist() == [read_counts(cells[row : row + 1])[0][0] for row in range(len(cells))]
    assert counts.tolist() == read_counts(cells.dictionary_encode())[0].tolist() == list(CELLS.values())
    mended = {"missing_counts": 6, "negative_counts": 1, "fractional_counts": 2, "huge_counts": 3}
    assert figures.troubles() == mended


@pytest.mark.parametrize(
    "cells",
    [
        pa.array([2, 0, None, 2**64 - 1], pa.uint64()),
        pa.array([2, -1, np.nan, np.inf], pa.float32()),
        pa.array([Decimal("2.00"), Decimal(0), None, Decimal(10**30)]),
    ],
)
def test_counts_mean_the_same_in_every_type(cells):
    assert read_counts(cells)[0].tolist() == [2, 0, 1, MOST]


COUNTED = [(1, "a", 99), (1, "b", 1), (1, "a", 1), (2, "a", 0), (2, "b", -4), (3, "a", 0), (3, "b", 2)]
COUNTED += [(4, "a", 2**62)] * 3
HELD = [((0, 100), (1, 1)), ((0, MOST),), ((1, 2),), ((2, 1),)]


def test_counted_rows_add_up_and_drop_nobody():
    table = pa.table(list(zip(*COUNTED[1:], strict=True)), ["user_id", "item", "n"])
    assert grouped([COUNTED[0], table], count_column="n") == HELD


def test_a_stream_counts_them_alike():
    route, summaries = RouteEventsFn(Domain(ITEMS), shards=1), UserHistograms(Domain(ITEMS))
    route.setup()
    held = []
    for user, item, count in COUNTED:
        event = pa.record_batch({"user": [user], "item": [item], "count": [count], "time": [0]})
        held = summaries.merge(
            [*held, *(summaries.summarize(Parcel(piece).open()) for _, piece in route.process(event))]
        )
    assert histograms(summaries.finish(held, shard=0)[1]) == HELD


def test_without_other_an_unlisted_item_is_no_record_and_its_stand_in_any_item():
    encoder = RowEncoder(Domain(ITEMS, other=False), refuse_unknown=False)
    codes, counts, figures = encoder.encode(pa.record_batch({"item": ["b", None, *["x"] * 60]}))
    assert (codes[0], set(codes[1:]), counts.tolist()) == (1, {0, 1}, [1] + [0] * 61)
    assert figures.troubles() == {"left_out_items": 61}


@pytest.mark.parametrize("name", protocol_names())
def test_every_protocol_takes_the_largest_counts(name):
    users = Users.from_histograms(np.tile([3 * MOST // 4, MOST // 4, 0], (3000, 1)))
    estimate = run_protocol(Method(name, records_per_user=8), [users], 3, 4.0, SeededRandom(1))
    assert (abs(estimate.raw - [0.75, 0.25, 0]) < 5 * estimate.standard_error).all()
    assert estimate.standard_error.max() < 0.1


def test_marks_between_thousands_are_dropped_unless_one_may_start_a_fraction():
    counts, figures = read_counts(pa.array(["1,500", "1\xa0500", "1.500.000", "1.500", "0,500", "7", None]))
    assert counts.tolist() == [1500, 1500, 1500000, 2, 1, 7, 1]
    assert (figures.doubtful_counts, figures.missing_counts) == (1, 2)
