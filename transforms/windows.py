"""Windows of event time: a fixed length from the Unix epoch, calendar days in a time zone, or months."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from apache_beam.transforms.window import IntervalWindow, NonMergingWindowFn
from apache_beam.utils.timestamp import Timestamp

from ldp.arrays import Integers
from ldp.errors import InputError
from ldp.releases.release import Window

DAY = 86_400_000
_UNITS = {"s": 1000, "m": 60_000, "h": 3_600_000, "d": DAY, "w": 7 * DAY}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_MONDAY = 4 * DAY
_MOST_MONTHS = 120
_TICKS = {"us": 10**3, "ns": 10**6}  # in a millisecond


def parse_duration(text: str, option: str, also: str = "") -> int:
    """Milliseconds, from a whole number and one of the units s, m, h, d and w."""
    match = re.fullmatch(r"([0-9]{1,6})([smhdw])", text)
    if match is None or int(match[1]) * _UNITS[match[2]] > 3660 * DAY:
        raise InputError(
            f"{option} is {text!r}; give up to ten years, written as 30s, 15m, 1h, 1d or 2w{also}"
        )
    return int(match[1]) * _UNITS[match[2]]


def moment(milliseconds: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=milliseconds)


def milliseconds(when: datetime) -> int:
    return (when - _EPOCH) // timedelta(milliseconds=1)


@dataclass(frozen=True)
class Windows:
    """Consecutive windows of event time. Make them with `parse`. Times are in Unix milliseconds."""

    length: int
    timezone: str | None = None
    origin: int = 0
    months: int = 0  # in place of `length`; counted from January, so that three make a quarter

    @classmethod
    def parse(cls, window: str, timezone: str | None = None) -> Windows:
        """Windows of a length such as "15m", "1d", "1mo" or "1y", whose days begin in `timezone`.

        Raises InputError for a length or a zone that cannot be used.
        """
        calendar = re.fullmatch(r"([0-9]{1,3})(mo|y)", str(window))
        months = int(calendar[1]) * (12 if calendar[2] == "y" else 1) if calendar else 0
        if months > _MOST_MONTHS:
            raise InputError(f"`window` is {window!r}; give up to ten years")
        length = 0 if calendar else parse_duration(str(window), "`window`", also=", or 1mo, 3mo or 1y")
        if length == months == 0:
            raise InputError("`window` is empty; give a length such as 1h or 1d")
        if timezone is not None:
            if length % DAY:
                raise InputError(
                    "`timezone` sets where days begin; give `window` in whole days, or leave it out"
                )
            try:
                ZoneInfo(timezone)
            except (ZoneInfoNotFoundError, ValueError, OSError):
                raise InputError(f"there is no time zone {timezone!r}; give one like Europe/Paris") from None
        return cls(length, timezone, _FIRST_MONDAY if window.endswith("w") else 0, months)

    @property
    def name(self) -> str:
        """The same for every spelling of one length."""
        return f"{self.months}mo" if self.months else f"{self.length // 1000}s"

    @property
    def _is_fixed(self) -> bool:
        return self.timezone is None and not self.months

    def bounds(self, instant: int) -> tuple[int, int]:
        """The start and the end of the window that holds this instant."""
        if self._is_fixed:
            start = instant - (instant - self.origin) % self.length
            return start, start + self.length
        zone = ZoneInfo(self.timezone or "UTC")
        if self.months:
            return self._month_bounds(instant, zone)
        day = (moment(instant).astimezone(zone).date() - _EPOCH.date()).days * DAY
        first = day - (day - self.origin) % self.length
        # Where clocks go back across midnight, the date alone can name the window before.
        if instant >= _midnight(moment(first + self.length).date(), zone):
            first += self.length
        return _midnight(moment(first).date(), zone), _midnight(moment(first + self.length).date(), zone)

    def _month_bounds(self, instant: int, zone: ZoneInfo) -> tuple[int, int]:
        local = moment(instant).astimezone(zone)
        month = (local.year - _EPOCH.year) * 12 + local.month - 1
        first = month - month % self.months
        if instant >= _month_start(first + self.months, zone):
            first += self.months
        return _month_start(first, zone), _month_start(first + self.months, zone)

    def around(self, instant: int) -> Window:
        start, end = self.bounds(instant)
        return Window(moment(start), moment(end), self.timezone)

    def starts(self, instants: Integers) -> Integers:
        """The start of each instant's window."""
        if self._is_fixed:
            return (instants - self.origin) // self.length * self.length + self.origin
        days = pc.unique(instants // DAY).to_pylist()
        edges = np.unique([self.bounds(day * DAY + step) for day in days for step in (0, DAY - 1)])
        return edges[np.searchsorted(edges, instants, side="right") - 1]

    def of_times(self, times: pa.Array) -> tuple[Integers, Integers]:
        """The starts of the windows that these timestamps fall in, and which of them each has."""
        if not pa.types.is_timestamp(times.type) or times.null_count:
            raise InputError(
                "a record has no timestamp; give every record one, and name it with `time_column`"
            )
        instants = times.cast(pa.int64()).to_numpy()
        if times.type.unit != "ms":
            instants = instants * 1000 if times.type.unit == "s" else instants // _TICKS[times.type.unit]
        if self._is_fixed and len(instants):
            numbers = (instants - self.origin) // self.length
            first = numbers.min()
            if numbers.max() - first < len(numbers):  # close together, so they need no hashing
                numbers -= first
                occurs = np.bincount(numbers) > 0
                starts = (np.flatnonzero(occurs) + first) * self.length + self.origin
                return starts, numbers if occurs.all() else (np.cumsum(occurs) - 1).take(numbers)
        numbered = pa.array(self.starts(instants)).dictionary_encode()
        return numbered.dictionary.to_numpy(), numbered.indices.to_numpy()

    def window_fn(self) -> Any:
        if self._is_fixed:
            return beam.window.FixedWindows(self.length // 1000, self.origin // 1000)
        return _CalendarWindows(self)


def release_window(window: Any) -> Window | None:
    """A Beam window as a release names it. The global window has no name."""
    if not hasattr(window, "start") or isinstance(window, beam.window.GlobalWindow):
        return None
    return Window(moment(window.start.micros // 1000), moment(window.end.micros // 1000))


def _month_start(month: int, zone: ZoneInfo) -> int:
    year = _EPOCH.year + month // 12
    if not date.min.year <= year <= date.max.year:
        raise OverflowError("the year is out of range")
    return _midnight(date(year, month % 12 + 1, 1), zone)


def _midnight(day: date, zone: ZoneInfo) -> int:
    return milliseconds(datetime.combine(day, time(), zone))


class _CalendarWindows(NonMergingWindowFn):
    def __init__(self, windows: Windows) -> None:
        self._windows = windows

    def assign(self, context: Any) -> list[Any]:
        start, end = self._windows.bounds(context.timestamp.micros // 1000)
        return [IntervalWindow(Timestamp(micros=start * 1000), Timestamp(micros=end * 1000))]

    def get_window_coder(self) -> Any:
        return beam.coders.coders.IntervalWindowCoder()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _CalendarWindows) and self._windows == other._windows

    def __hash__(self) -> int:
        return hash(self._windows)
