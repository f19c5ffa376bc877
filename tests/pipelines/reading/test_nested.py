"""Items in lists, objects, maps and JSON text. Every source gives the same rows."""

import csv
import io
import json

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldp.errors import InputError
from tests.pipelines.reading.support import BINARY, FUZZ, read, table_bytes, write
from userldp.pipelines.reading import Log, parse_events
from userldp.pipelines.reading.frames import frame_rows
from userldp.pipelines.reading.nested import select_roles
from userldp.pipelines.reading.record_rows import record_rows, settled, text_table, with_counts
from userldp.transforms.records.arrow_text import column_text, one_array


def parameter(key, text=None, number=None):
    return {"key": key, "value": {"string_value": text, "int_value": number}}


RECORDS = [
    {
        "user_id": 1,
        "tags": ["a", "b"],
        "items": [{"item_id": "a", "quantity": 2}, {"item_id": "b", "quantity": 3}],
        "event_params": [parameter("session", number=5), parameter("page.title", "a")],
        "more": {"a.b": {"c": "a"}, "text": '{"pages": [17, 18]}'},
    },
    {
        "user_id": 2,
        "tags": [],
        "items": [],
        "event_params": [parameter("Page.Title", number=7)],
        "more": None,
    },
    {
        "user_id": 3,
        "tags": None,
        "items": [{"item_id": None, "quantity": 4}],
        "event_params": None,
        "more": None,
    },
]
# The roles asked for, and the rows as user, item and count.
ASKED = [
    ({"item": "tags"}, ["1 a 1", "1 b 1", "2 None 0", "3 None 1"]),
    ({"item": "items.item_id", "count": "items[].Quantity"}, ["1 a 2", "1 b 3", "2 None 0", "3 None 4"]),
    ({"item": "tags", "count": "event_params.session"}, ["1 a 5", "1 b 5", "2 None 0", "3 None None"]),
    ({"item": "event_params.page.title"}, ["1 a 1", "2 7 1", "3 None 1"]),
    ({"item": "event_params.session.int_value"}, ["1 5 1", "2 None 1", "3 None 1"]),
    ({"item": "more.a.b.c"}, ["1 a 1", "2 None 1", "3 None 1"]),
    ({"item": "more.text.pages"}, ["1 17 1", "1 18 1", "2 None 1", "3 None 1"]),
]


def spelt(*tables):
    rows = []
    for table in tables:
        table = with_counts(pa.table(table))
        rows += zip(
            *(column_text(one_array(table[role])).to_pylist() for role in ("user", "item", "count")),
            strict=True,
        )
    return sorted(" ".join(cell or "None" for cell in row) for row in rows)


def options(roles):
    return {f"{role}_column": name for role, name in roles.items()}


def json_cells(records):
    text = io.StringIO()
    csv.writer(text).writerows(
        [
            list(records[0]),
            *([json.dumps(cell) * (cell is not None) for cell in row.values()] for row in records),
        ]
    )
    return text.getvalue()


@pytest.mark.parametrize(("roles", "expected"), ASKED)
def test_every_source_gives_the_same_rows(tmp_path, roles, expected):
    table, paths = pa.Table.from_pylist(RECORDS), {"user": "user_id"} | roles
    saved = [table_bytes(kind, table) for kind in BINARY]
    saved += ["\n".join(map(json.dumps, RECORDS)), json.dumps(RECORDS, indent=1), json_cells(RECORDS)]
    for content in saved:
        log = Log(write(tmp_path / "log", content), **options(roles))
        assert spelt(*(batch for split in log.splits() for batch, _ in log.read(split))) == expected, content[
            :9
        ]
    for frame in (
        table,
        pd.DataFrame(RECORDS),
        table.to_pandas(),
        pl.from_arrow(table),
        pa.table(pl.from_arrow(table)),
    ):
        assert spelt(frame_rows(frame, paths)[0]) == expected, type(frame)
    batch, rejected = parse_events([json.dumps(record).encode() for record in RECORDS], **options(roles))
    assert (spelt(batch), rejected) == (expected, {})


@pytest.mark.parametrize("kind", BINARY)
def test_a_key_of_a_map(tmp_path, kind):
    maps = pa.array(
        [[("n", "1"), ("page", "a")], [], None, [("page", "b")]], pa.map_(pa.string(), pa.string())
    )
    path = write(tmp_path / "log", table_bytes(kind, pa.table({"user_id": [1, 2, 3, 4], "props": maps})))
    assert read(path, item_column="props.page")[0] == [("1", "a"), ("2", None), ("3", None), ("4", "b")]


def test_only_a_list_of_strings_is_opened_unasked(tmp_path):
    path = write(tmp_path / "log", 'user_id,item\n1,"[""a"",""b""]"\n2,"[0,10]"\n3,[deleted]\n')
    assert read(path)[0] == [("1", "a"), ("1", "b"), ("2", "[0,10]"), ("3", "[deleted]")]
    assert read(path, item_column="item[]")[0] == [
        ("1", "a"),
        ("1", "b"),
        ("2", "0"),
        ("2", "10"),
        ("3", None),
    ]


def test_other_roles_repeat_for_each_element(tmp_path):
    path = write(tmp_path / "log", '{"user_id": 1, "at": 1767225600, "land": "x", "scores": [1, 2]}')
    others = {"by:land": "land", "value": "scores"}
    assert read(path, item_column=None, time_column="at", other_columns=others)[0] == [
        ("1", 1767225600000, "x", score) for score in "12"
    ]


def test_records_wrapped_in_an_object_are_read_by_their_path(tmp_path):
    path = write(
        tmp_path / "log", json.dumps({"batch": [{"userId": 1, "event": "a"}, {"userId": 2, "event": "b"}]})
    )
    assert read(path, user_column="batch.userId", item_column="batch.event")[0] == [("1", "a"), ("2", "b")]


@pytest.mark.parametrize(
    ("roles", "cause"),
    [
        ({"item": "items"}, "holds objects; add a field to its name, such as .item_id"),
        ({"item": "items.sku"}, "no column 'items.sku' .*'items.item_id'"),
        ({"item": "user_id.page"}, "no column 'user_id.page'"),
        ({"item": "tags", "count": "items.quantity"}, "`count_column` 'items.quantity' .* holds lists"),
    ],
)
def test_a_path_that_the_schema_lacks_is_refused_before_reading(tmp_path, roles, cause):
    with pytest.raises(InputError, match=cause):
        Log(write(tmp_path / "log", table_bytes("parquet", RECORDS)), **options(roles)).splits()


def test_a_message_cannot_grow_without_bound():
    batch, _ = parse_events([json.dumps({"user_id": "x" * 100_000, "item": [1] * 1000}).encode()])
    assert batch["item"].to_pylist() == [None]


WORDS = st.sampled_from(["a", "A", "b", "a.b", '["x"]', '{"b": 1}', ""]) | st.none()
ENTRIES = st.fixed_dictionaries({"key": WORDS, "value": WORDS})
KIND = pa.list_(pa.struct({"key": pa.string(), "value": pa.string()}))


@FUZZ
@given(
    st.lists(st.lists(ENTRIES, min_size=1, max_size=3) | st.none(), min_size=1, max_size=4),
    st.sampled_from(["p.a", "p.a.b", "p.key", "p.value", "p.value.b", "p.b[]"]),
)
def test_columns_and_records_are_read_alike(cells, path):
    table, paths = pa.table({"u": range(len(cells)), "p": pa.array(cells, KIND)}), {"user": "u", "item": path}
    one_by_one = settled(
        text_table([row for record in table.to_pylist() for row in record_rows(record, paths)], paths)
    )
    at_once = select_roles(pa.concat_tables([table, table]).combine_chunks()[len(cells) :], paths, "")
    assert (spelt(at_once[0]), at_once[1].unreadable) == (spelt(one_by_one[0]), one_by_one[1].unreadable)
