from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldp.errors import InputError
from tests.pipelines.reading.support import FUZZ
from userldp.pipelines.reading import times
from userldp.pipelines.reading.times import TimeParser, parse_time

MOMENT = datetime(2026, 1, 25, 15, 4, tzinfo=UTC)
SECONDS = int(MOMENT.timestamp())


def parse(values, *options):
    return (
        TimeParser(*options).parse(values if isinstance(values, pa.Array) else pa.array(values)).to_pylist()
    )


SPELLINGS = [
    *(
        "2026-01-25T15:04:00Z",
        "2026-01-25 15:04",
        " 2026-01-25t15:04:00,000z",
        "2026-01-25T15:04:00.000999999Z",
    ),
    *(
        "2026-01-25T20:34:00+05:30",
        "2026-01-25 10:04:00 -0500",
        "2026-01-25 16:04:00+01",
        "2026-01-26T00:04+9",
    ),
    *("2026-01-25 15:04:00 UTC", "2026-01-25T16:04+01:00[Europe/Paris]", "2026-01-25 16:04:00 +0100 CET"),
    *("20260125T150400Z", "20260125150400", "2026-W04-7T15:04", "2026/1/25 15:04", "2026.01.25 15:04"),
    *("25/01/2026 15:04", "1/25/2026 3:04:00\u202fPM", "25.01.2026, 15:04", "25-Jan-26 15:04"),
    *("January 25th, 2026 at 3:04 p.m.", "Sun, 25 Jan 2026 15:04:00 GMT", "25/Jan/2026:16:04:00 +0100"),
    *("Sun Jan 25 15:04:00 2026", "Sun Jan 25 2026 16:04:00 GMT+0100 (Central European Standard Time)"),
    *(
        f"{SECONDS}",
        f"{SECONDS}.0",
        f"{SECONDS}000",
        f"{SECONDS}000999",
        f"{SECONDS}000999999",
        "1.76935344E9",
    ),
]


def test_every_spelling_gives_the_same_moment_alone_and_mixed():
    assert {text: parse_time(text) for text in SPELLINGS} == dict.fromkeys(SPELLINGS, MOMENT)
    assert parse([*SPELLINGS, None, "2026-02-30 15:04"]) == [MOMENT] * len(SPELLINGS) + [None, None]


@pytest.mark.parametrize(
    "column",
    [
        *(
            pa.array([MOMENT, None], pa.timestamp(unit, zone))
            for unit in ("s", "ns")
            for zone in (None, "Asia/Tokyo")
        ),
        *(pa.array([SECONDS, None], kind) for kind in (pa.int32(), pa.uint64(), pa.float64())),
        pa.array([Decimal(SECONDS), None]),
        pa.array([SECONDS * 1000, None]),
        pa.array([20260125150400, None]),
        pa.array([MOMENT.isoformat(), None]).dictionary_encode(),
    ],
    ids=lambda column: str(column.type),
)
def test_every_type_gives_the_same_moment(column):
    assert parse(column) == [MOMENT, None]


@pytest.mark.parametrize("day", [date(2026, 1, 25), "2026-01-25", 20260125, "25 Jan 2026"])
def test_a_date_is_midnight_in_the_zone_given(day):
    assert parse([day], None, "Asia/Tokyo") == [datetime(2026, 1, 24, 15, tzinfo=UTC)]


@pytest.mark.parametrize("text", ["01/02/2026", "1.2.2026 10:00", "01-02-26", "25/01/26"])
def test_day_and_month_are_never_guessed(text):
    with pytest.raises(InputError, match="`time_format` dmy, mdy"):
        parse(["25/01/2026", text])


@pytest.mark.parametrize(
    ("text", "time_format", "expected"),
    [
        ("01/02/2026", "dmy", "2026-02-01"),
        ("01/02/26", "mdy", "2026-01-02"),
        ("26/01/02", "ymd", "2026-01-02"),
        ("46023.5", "spreadsheet", "2026-01-01T12:00"),
        ("46023,25", "spreadsheet", "2026-01-01T06:00"),
        ("60", "s", "1970-01-01T00:01"),
        ("-1", "ms", "1969-12-31T23:59:59.999"),
        ("2026|032", "%Y|%j", "2026-02-01"),
        ("2026-12-31 23:59:60", None, "2026-12-31T23:59:59"),
        ("2026-12-31 24:00", None, "2027-01-01"),
        ("2026-01-01 12:30 AM", None, "2026-01-01T00:30"),
        ("1767225600.123", None, "2026-01-01T00:00:00.123"),
        ("1767225599999999999", None, "2025-12-31T23:59:59.999"),
    ],
)
def test_formats_and_edges(text, time_format, expected):
    assert parse_time(text, time_format) == datetime.fromisoformat(expected).replace(tzinfo=UTC)


@pytest.mark.parametrize(
    "text",
    [
        *(
            "",
            "15:04",
            "2026-01",
            "Jan 25",
            "2026-13-01",
            "2026-01-25 25:00",
            "2026-01-25 13:00 PM",
            "٢٠٢٦-01-25",
        ),
        *("2026-01-25 15:04 CST", "2026-01-25T15:04+25:00", "0001-01-01T00:00:00+01:00", "9999-12-31 24:00"),
        *("0", "46023", "202601251504", "1.76935E+12", "9" * 19, "9" * 5000, "nan", "inf"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_no_time_or_needs_a_format_is_not_read(text):
    assert parse([text]) == [None]


def test_a_date_against_the_order_given_is_not_read():
    assert parse(["25/01/2026"], "mdy") == [None]


MOMENTS = st.datetimes(datetime(1981, 1, 1), datetime(2199, 1, 1))


@FUZZ
@given(
    MOMENTS,
    st.integers(-14 * 4, 14 * 4),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f%z", "%a, %d %b %Y %I:%M:%S.%f %p %z"]),
)
def test_a_written_time_is_read_back(moment, quarter_hours, pattern):
    moment = moment.replace(tzinfo=timezone(timedelta(minutes=15 * quarter_hours)))
    assert timedelta() <= moment - parse_time(moment.strftime(pattern)) < timedelta(milliseconds=1)


@pytest.mark.parametrize("zone", ["America/New_York", "Australia/Lord_Howe"])
def test_times_without_a_zone_follow_changes_of_clocks(zone):
    clocks = [datetime(2026, 3, 1) + timedelta(minutes=29 * step) for step in range(13_000)]
    expected = [clock.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC) for clock in clocks]
    assert parse(clocks, None, zone) == expected


MANGLED = st.builds(
    lambda text, place, removed, added: text[:place] + added + text[place + removed :],
    st.sampled_from(SPELLINGS),
    st.integers(0, 30),
    st.integers(0, 3),
    st.text("0123456789-+:/., TZeEapm\0²٢", max_size=3),
)


@FUZZ
@given(
    MANGLED,
    st.sampled_from([None, "dmy", "s", "ns", "spreadsheet", "%Y-%m-%d %H:%M"]),
    st.sampled_from(["UTC", "Asia/Tokyo"]),
)
def test_a_mangled_time_reads_the_same_whatever_its_neighbours(text, time_format, zone):
    """An impossible date among the neighbours sends the value to Python's path in place of Arrow's."""
    parser = TimeParser(time_format, zone)
    alone = parser.parse(pa.array([text]), refuse_ambiguous=False)
    among = parser.parse(pa.array([text, "2026-02-30", "2026-02-30T00:00Z"]), refuse_ambiguous=False)
    assert alone.type == times.TIME_TYPE
    assert alone[0] == among[0]
