"""A column of times in any type or spelling, as milliseconds in UTC."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldp.arrays import Floats, Integers
from ldp.errors import InputError
from ldp.text import PADDING, quoted
from userldp.pipelines.reading.time_text import DATE_ORDERS, AmbiguousDateError, is_like_date, read_time
from userldp.transforms.records.arrow_text import column_text, one_array

TIME_TYPE = pa.timestamp("ms", "UTC")
UNITS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
SPREADSHEET = "spreadsheet"

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_DAY = 86_400_000
_SPREADSHEET_EPOCH_DAY = 25_569
# Outside these years a time is a placeholder, such as 0001-01-01 or 9999-12-31.
_EARLIEST, _LATEST = ((datetime(year, 1, 1, tzinfo=UTC) - _EPOCH) // _MILLISECOND for year in (1900, 2200))
# From 1980 on, a number's size tells its unit, and none can be taken for digits such as 202601021530.
_EARLIEST_UNLABELLED = (datetime(1980, 1, 1, tzinfo=UTC) - _EPOCH) // _MILLISECOND
_NEVER_A_DATE = 1_900_000_000  # epoch seconds up to here cannot be digits such as 2026012515

_ISO_TIME = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?"
_ARROW_READS = (
    (_ISO_TIME + r"(Z|[+-]\d\d(:?\d\d)?)", pa.timestamp("us", "UTC")),
    (_ISO_TIME + r"|\d{4}-\d\d-\d\d", pa.timestamp("us")),
    (r"-?\d{1,18}|[1-8]\d{18}", pa.int64()),
    # A spreadsheet's 1.76723E+12 is off by hours, so an exponent needs nine decimals before it.
    (r"-?\d{1,19}\.\d+|\d\.\d{9,}[eE]\+?\d\d?|\d\.\d+E\d\d?", pa.float64()),
)


@dataclass(frozen=True)
class TimeParser:
    """`time_zone` is that of times which name none. Times travel as float milliseconds, NaN if unreadable."""

    time_format: str | None = None
    time_zone: str = "UTC"

    def __post_init__(self) -> None:
        named = (*DATE_ORDERS, *UNITS_PER_SECOND, SPREADSHEET)
        if self.time_format not in (None, *named) and not _is_pattern(str(self.time_format)):
            raise InputError(
                f"unknown time format {self.time_format!r}; use one of {', '.join(named)}, "
                "or a pattern with a year, such as '%d.%m.%Y %H:%M'"
            )
        try:
            ZoneInfo(self.time_zone)
        except (KeyError, ValueError, OSError):
            raise InputError(
                f"unknown time zone {self.time_zone!r}; use a name such as Europe/Paris"
            ) from None

    def parse(self, column: pa.Array | pa.ChunkedArray, refuse_ambiguous: bool = True) -> pa.TimestampArray:
        """Null where a value is no time. A date that can be read in two ways raises, or is null too."""
        if (sound := self._sound_timestamps(one_array(column))) is not None:
            return sound
        times = self._read(one_array(column), refuse_ambiguous)
        known = (times >= _EARLIEST) & (times < _LATEST)
        return pa.array(np.where(known, times, 0).astype(np.int64), TIME_TYPE, mask=~known)

    def reason(self, value: pa.Array) -> str:
        """Why the one value of this array is no time, as a phrase."""
        with suppress(pa.ArrowException):
            value = value.cast(pa.string())
        text = (column_text(value)[0].as_py() or "").strip(PADDING)
        if not text:
            return "its time is empty"
        try:
            self._read_one(text, refuse_ambiguous=True)
        except AmbiguousDateError as error:
            return str(error)
        if re.fullmatch(r"[0-9.]+", text) and self.time_format is None:
            return f"the time {quoted(text)} needs its unit, so set `time_format` to s, ms or {SPREADSHEET}"
        return f"{quoted(text)} is not a time from 1900 to 2199 in a known spelling; see `time_format`"

    def _sound_timestamps(self, values: pa.Array) -> pa.TimestampArray | None:
        """The usual column of a Parquet file needs only a change of unit."""
        if not pa.types.is_timestamp(values.type) or values.type.unit == "s" or values.null_count:
            return None
        if not len(values) or not (values.type.tz or self.time_zone == "UTC"):
            return None
        times = values.view(pa.int64()).to_numpy() // (UNITS_PER_SECOND[values.type.unit] // 1000)
        return pa.array(times).view(TIME_TYPE) if times.min() >= _EARLIEST and times.max() < _LATEST else None

    def _read(self, values: pa.Array, refuse_ambiguous: bool) -> Floats:
        kind = values.type
        if pa.types.is_dictionary(kind):
            return self._read(values.dictionary_decode(), refuse_ambiguous)
        if pa.types.is_date(kind) or pa.types.is_timestamp(kind):
            return self._from_timestamps(
                values.cast(pa.timestamp("ms")) if pa.types.is_date(kind) else values
            )
        times = np.full(len(values), np.nan)
        if (pa.types.is_integer(kind) or pa.types.is_float64(kind)) and not self._has_pattern:
            times = self._from_numbers(values)
        unread = np.flatnonzero(np.isnan(times))
        if len(unread):
            text = column_text(values if len(unread) == len(values) else values.take(unread))
            times[unread] = self._from_text(pc.utf8_trim(text.fill_null(""), PADDING), refuse_ambiguous)
        return times

    @property
    def _has_pattern(self) -> bool:
        return "%" in (self.time_format or "")

    def _from_timestamps(self, values: pa.TimestampArray) -> Floats:
        times = _milliseconds(values.view(pa.int64()).fill_null(0).to_numpy(), values.type.unit)
        times[values.is_null().to_numpy(zero_copy_only=False)] = np.nan
        return times if values.type.tz else self._from_wall_clock(times)

    def _from_numbers(self, values: pa.Array) -> Floats:
        numbers = values.fill_null(0).to_numpy()
        numbers = numbers if numbers.dtype.itemsize == 8 else numbers.astype(np.int64)
        times = np.full(len(numbers), np.nan)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.time_format == SPREADSHEET:
                times = self._from_wall_clock(np.round((numbers - float(_SPREADSHEET_EPOCH_DAY)) * _DAY))
            elif self.time_format in UNITS_PER_SECOND:
                times = _milliseconds(numbers, self.time_format)
            else:
                for unit, per_second in UNITS_PER_SECOND.items():
                    low, high = (float(edge * per_second // 1000) for edge in (_EARLIEST_UNLABELLED, _LATEST))
                    fits = (numbers >= low) & (numbers < high)
                    if unit == "s" and numbers.max(where=fits, initial=0) > _NEVER_A_DATE:
                        fits &= ~is_like_date(numbers) | (numbers % 1 != 0)
                    times[fits] = _milliseconds(numbers[fits], unit)
        times[values.is_null().to_numpy(zero_copy_only=False)] = np.nan
        return times

    def _from_text(self, text: pa.StringArray, refuse_ambiguous: bool) -> Floats:
        """Arrow reads the common spellings; Python reads each distinct value of the rest."""
        if pc.any(
            pc.or_(pc.starts_with(text, "CreateTime:"), pc.starts_with(text, "LogAppendTime:"))
        ).as_py():
            text = pc.replace_substring_regex(text, "^(Create|LogAppend)Time:", "")  # Kafka's console
        times = np.full(len(text), np.nan)
        unread = np.arange(len(text))
        for pattern, kind in () if self._has_pattern else _ARROW_READS:
            fits = pc.match_substring_regex(text, f"^(?:{pattern})$")
            if not fits.true_count:
                continue
            with suppress(pa.ArrowInvalid):  # as for 30 February
                values = text.filter(fits).cast(kind)
                read = self._from_timestamps if pa.types.is_timestamp(kind) else self._from_numbers
                times[unread[fits.to_numpy(zero_copy_only=False)]] = read(values)
                left = np.isnan(times[unread])
                text, unread = text.filter(left), unread[left]
        distinct = text.dictionary_encode()
        spelt = [self._read_one(value, refuse_ambiguous) for value in distinct.dictionary.to_pylist()]
        moments, zoned = np.array(spelt, np.float64).reshape(-1, 2).T
        times[unread] = np.where(zoned, moments, self._from_wall_clock(moments))[distinct.indices.to_numpy()]
        return times

    def _read_one(self, text: str, refuse_ambiguous: bool) -> tuple[float, bool]:
        """The time's milliseconds, and whether they are in UTC already."""
        try:
            if self._has_pattern:
                moment = datetime.strptime(text, str(self.time_format))
            elif re.fullmatch(r"[0-9]{1,19},[0-9]{1,20}", text) and self.time_format == SPREADSHEET:
                return self._from_numbers(pa.array([float(text.replace(",", "."))]))[0], True
            else:
                moment = read_time(text, self.time_format if self.time_format in DATE_ORDERS else None)
            return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // _MILLISECOND, bool(moment.tzinfo)
        except (ValueError, OverflowError) as error:
            if refuse_ambiguous and isinstance(error, AmbiguousDateError):
                raise
            return np.nan, True

    def _from_wall_clock(self, times: Floats) -> Floats:
        """An hour that a change of clocks repeats or skips takes the offset from before the change."""
        if self.time_zone == "UTC":
            return times
        zone, quarter_hour = ZoneInfo(self.time_zone), 900_000
        bounded = np.clip(np.nan_to_num(times), _EARLIEST, _LATEST)
        starts, which = np.unique(bounded // quarter_hour * quarter_hour, return_inverse=True)
        offsets = [zone.utcoffset(datetime(1970, 1, 1) + start * _MILLISECOND) for start in starts.tolist()]
        return times - np.array([(offset or timedelta()) / _MILLISECOND for offset in offsets])[which]


def parse_time(text: str, time_format: str | None = None, time_zone: str = "UTC") -> datetime:
    """One time, as given in a flag."""
    parser = TimeParser(time_format, time_zone)
    time = parser.parse(pa.array([text.encode(errors="replace").decode()])).view(pa.int64())[0].as_py()
    if time is None:
        raise InputError(f"{quoted(text)} is not a time; write it as 2026-01-31 or 2026-01-31T14:30:00Z")
    return _EPOCH + time * _MILLISECOND


def _milliseconds(numbers: Integers | Floats, unit: str) -> Floats:
    """Rounded down, so that a time never moves into the next window."""
    if unit == "s":
        return np.floor(np.round(numbers * 1e6) / 1000)  # rounding first undoes the error in a float's 0.123
    return (numbers // (UNITS_PER_SECOND[unit] // 1000)).astype(np.float64)


def _is_pattern(time_format: str) -> bool:
    """Whether strptime can read a year back through it; without one, every time would fall in 1900."""
    try:
        example = datetime(2026, 1, 31, tzinfo=UTC).strftime(time_format)
        return datetime.strptime(example, time_format).year == 2026
    except (ValueError, re.error):
        return False
