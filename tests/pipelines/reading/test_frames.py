"""Every type of column is read as its text, or refused. None may split or join people in silence."""

import datetime as dt
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pytest

from ldp import InputError
from userldp.pipelines.reading.frames import frame_rows
from userldp.transforms.records.arrow_text import as_text, column_text, one_array

ROLES = {"user": "id", "item": "page"}
PEOPLE = [uuid.UUID(int=1), uuid.UUID(int=2), uuid.UUID(int=1), None]
NUMBERS, DIGITS = [1, 2, 1, None], ["1", "2"]
DAYS = [dt.date(2026, 1, 1), dt.date(2026, 1, 2), dt.date(2026, 1, 1), None]
DATES = ["2026-01-01", "2026-01-02"]
MIDNIGHTS = [f"{date} 00:00:00" for date in DATES]
WIDE = [2**100, 2**100 + 1, 2**100, None]
BANDS = pd.cut(pd.Series([5, 15, 5, None]), [0, 10, 20])
PANDAS_NUMBERS = "Int8 UInt64 Float32 float16 float64 longdouble object category Sparse[float] int64[pyarrow]"
POLARS_NUMBERS = pl.Int8, pl.UInt64, pl.Int128, pl.UInt128, pl.Float32, pl.Decimal(38, 2), pl.Object
ARROW_NUMBERS = pa.uint8(), pa.float32(), pa.decimal32(5, 1), pa.decimal64(9, 0), pa.decimal256(50, 3)

# Each column holds a first value, a second, the first again, and nothing.
READ = [
    *((pd.Series(NUMBERS, dtype=kind), DIGITS) for kind in PANDAS_NUMBERS.split()),
    *((pd.Series(["1", "2", "1", None], dtype=kind), DIGITS) for kind in ("str", "string[python]", object)),
    (pd.Series([1, "2", Decimal("1.0"), pd.NA]), DIGITS),
    (pd.Series([b"1", b"2", "1", pd.NaT]), DIGITS),
    (pd.Series(WIDE), [str(2**100), str(2**100 + 1)]),
    (pd.Series(PEOPLE), list(map(str, PEOPLE[:2]))),
    (pd.Series(PEOPLE, dtype="category"), list(map(str, PEOPLE[:2]))),
    (pd.Series([True, False, True, None], dtype="boolean"), ["true", "false"]),
    (pd.Series(DAYS), DATES),
    (pd.Series(pd.to_datetime(DAYS)), MIDNIGHTS),
    (pd.Series(pd.to_datetime(DAYS).to_period("D")), DATES),
    (pd.Series(pd.to_datetime(DAYS).to_period("D"), dtype="category"), DATES),
    (BANDS, ["(0, 10]", "(10, 20]"]),
    (
        pd.Series(pd.arrays.IntervalArray.from_tuples([(0, 1), (1, 2), (0, 1), None])),
        ["(0.0, 1.0]", "(1.0, 2.0]"],
    ),
    *((pl.Series(NUMBERS, dtype=kind), DIGITS) for kind in POLARS_NUMBERS),
    *(
        (pl.Series(["1", "2", "1", None], dtype=kind), DIGITS)
        for kind in (pl.String, pl.Categorical, pl.Enum(DIGITS))
    ),
    (pl.Series([b"1", b"2", b"1", None]), DIGITS),
    (pl.Series(WIDE, dtype=pl.Int128), [str(2**100), str(2**100 + 1)]),
    (pl.Series(PEOPLE), list(map(str, PEOPLE[:2]))),
    (pl.Series(DAYS), DATES),
    (pl.Series(DAYS).cast(pl.Datetime("ns")), MIDNIGHTS),
    *((pa.array(NUMBERS, kind), DIGITS) for kind in ARROW_NUMBERS),
    (pa.array([person and person.bytes for person in PEOPLE], pa.uuid()), list(map(str, PEOPLE[:2]))),
    (pa.array(["1", "2", "1", None], pa.json_()), DIGITS),
    (pa.array([1, 0, 7, None], pa.bool8()), ["true", "false"]),
    (pa.array([1000, 2000, 1000, None], pa.time64("ns")), ["00:00:00.000001", "00:00:00.000002"]),
]
REFUSED = [
    pd.Series([1j, 2j]),
    pd.Series(pd.to_timedelta([1, 2])),
    pd.Series([object(), object()]),
    pl.Series([object(), object()]),
    pl.Series([dt.timedelta(1)]),
    pl.Series([{"a": 1}]),
    pa.array([1, 2], pa.time64("ns")),
    pa.array([(1, 2, 3)], pa.month_day_nano_interval()),
    pa.array(pd.Series(pd.period_range("2026-01", periods=2, freq="M"))),
    pa.array(BANDS),
    pa.ExtensionArray.from_storage(pa.opaque(pa.int64(), "pointer", "vendor"), pa.array([1])),
    pa.UnionArray.from_sparse(pa.array([0], pa.int8()), [pa.array([1])]),
]


def frame_of(column):
    make = (
        pd.DataFrame
        if isinstance(column, pd.Series)
        else pl.DataFrame
        if isinstance(column, pl.Series)
        else pa.table
    )
    return make({"id": column, "page": column})


def label(value):
    return f"{type(value).__module__.split('.')[0]}-{getattr(value, 'dtype', getattr(value, 'type', ''))}"


@pytest.mark.parametrize(("column", "texts"), READ, ids=label)
def test_a_column_is_read_as_its_text(column, texts):
    table, expected = frame_rows(frame_of(column), ROLES)[0], [*texts, texts[0], None]
    assert as_text(table["user"]).to_pylist() == expected
    assert column_text(one_array(table["item"])).to_pylist() == expected


@pytest.mark.parametrize("column", REFUSED, ids=label)
def test_a_column_without_an_exact_text_is_refused(column):
    with pytest.raises(InputError):
        as_text(frame_rows(frame_of(column), ROLES)[0]["user"])


@pytest.mark.parametrize(
    "ids",
    [[1234567891.1769354], np.array([1234.5679], np.float32), np.array([2.0**53, "a"], object), ["\ud800"]],
)
def test_ids_that_cannot_be_compared_are_refused(ids):
    frame = pd.DataFrame({"id": pd.Series(ids, dtype=getattr(ids, "dtype", object)), "page": "a"})
    with pytest.raises(InputError, match=r"lost digits|not valid Unicode"):
        as_text(frame_rows(frame, ROLES)[0]["user"])


def test_readers_datasets_lazy_frames_and_indexes_give_the_same_rows():
    table = pa.table({"spare": [[0]] * 3, "page": ["a", "b", "a"], "id": [1, 2, 1]})
    arrow = table, table.to_batches()[0], table.to_reader(2), ds.dataset(table), ds.dataset(table).scanner()
    indexed = table.to_pandas().set_index("id"), table.to_pandas().set_index(["page", "id"])
    for records in (*arrow, *indexed, pl.from_arrow(table).lazy()):
        assert frame_rows(records, ROLES)[0].to_pydict() == {"user": [1, 2, 1], "item": ["a", "b", "a"]}


@pytest.mark.parametrize(
    "records",
    [
        [(1, "a")],
        pd.Series([1]),
        pl.Series([1]),
        pa.chunked_array([[1]]),
        pl.LazyFrame({"id": [1]}),
        pd.DataFrame([[1, 2, "a"]], columns=["id", "id", "page"]),
        pa.table({"id": [1]}).to_reader(),
    ],
    ids=label,
)
def test_what_is_no_table_with_these_columns_is_refused(records):
    with pytest.raises(InputError):
        frame_rows(records, ROLES)[0]
