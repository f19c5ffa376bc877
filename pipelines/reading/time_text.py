"""One time as people and spreadsheets spell it. Day and month are never guessed."""

from __future__ import annotations

import re
from datetime import date, datetime, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from ldp.errors import InputError
from ldp.text import quoted

DATE_ORDERS = ("dmy", "mdy", "ymd")

# The calendar module's names follow the locale; these must not.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b[ ,.]*")
_OFFSET = r"(?P<offset>[+-](?:[0-9]{2}:?[0-9]{2}|[0-9]{1,2}(?::[0-9]{2})?))"
_CLOCK = re.compile(
    r"(?:(?<=[0-9])t|,? (?:at )?|(?<=[0-9]{4}):)"
    r"(?P<hour>[0-9]{1,2})(?::(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2})(?:[.,](?P<fraction>[0-9]+))?)?"
    r"|(?= ?[ap]\.?m))"
    r"(?: ?(?P<half>[ap])\.?m\.?)?(?: ?(?P<utc>z|utc|gmt))?"
    rf"(?: ?{_OFFSET}(?:\[[\w/+-]+\]| \(.*\)| [a-z]{{3,4}})?)?"
    r"(?P<year> [0-9]{4})?$"
)
_ISO_BASIC = re.compile(r"([0-9]{8})t?([0-9]{2})([0-9]{2})([0-9]{2})?(?![0-9])(.*)")
_DATE = re.compile(r"([0-9]{1,4}|[a-z]+)[ ,./-]+([0-9]{1,2}|[a-z]+)[ ,./-]+([0-9]{1,4})\.?")
_ZONE_NAME = re.compile(r"(?:\s|(?<=[0-9])\[)([A-Z][A-Za-z]+(?:/[A-Za-z][\w+-]*){1,2})\]?\s*$")
_MAX_LENGTH = 100


class AmbiguousDateError(InputError):
    """A date that can be read in two ways."""


def read_time(text: str, order: str | None = None) -> datetime:
    """The time, without a zone if the text names none. Raises ValueError if it is no time."""
    if len(text) > _MAX_LENGTH:
        raise ValueError("too long")
    if named := _ZONE_NAME.search(text):
        moment = read_time(text[: named.start()], order)
        return moment if moment.tzinfo else moment.replace(tzinfo=_named_zone(named[1]))
    if text.isascii() and text.isdigit() and is_like_date(int(text)):
        raise AmbiguousDateError(
            f"the time {quoted(text)} can be a date with its hour, or seconds since 1970; give `time_format` "
            "as a pattern such as '%Y%m%d%H' or '%y%m%d%H%M', or as s"
        )
    plain = _WEEKDAY.sub("", " ".join(text.lower().replace("\u2212", "-").split()))
    if basic := _ISO_BASIC.fullmatch(plain):
        if "t" not in plain and not basic[4]:
            raise ValueError("twelve digits may as well be epoch milliseconds")
        plain = f"{basic[1]}t{basic[2]}:{basic[3]}:{basic[4] or '00'}{basic[5]}"
    clock = _CLOCK.search(plain)
    day = _read_date(plain[: clock.start()] + (clock["year"] or "") if clock else plain, order, text)
    midnight = datetime(day.year, day.month, day.day)
    return (midnight + _since_midnight(clock)).replace(tzinfo=_zone(clock)) if clock else midnight


def is_like_date(seconds: Any) -> Any:
    """Whether a number, or each of an array, spells a date as in 2026012515, and as seconds is after 2032."""

    def is_day(digits: Any) -> Any:
        month, day = digits // 100 % 100, digits % 100
        return (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)

    with_hour = is_day(seconds // 100) & (seconds % 100 <= 24) & (seconds < 2.1e9)
    with_minute = is_day(seconds // 10**4) & (seconds // 100 % 100 < 24) & (seconds % 100 < 60)
    return (seconds >= 1.97e9) & (seconds < 1e10) & (with_hour | with_minute)


def _named_zone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (KeyError, OSError):
        raise ValueError("no such zone") from None


def _since_midnight(clock: re.Match[str]) -> timedelta:
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    microseconds = int((clock["fraction"] or "").ljust(6, "0")[:6])
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("no such hour")
        hour = hour % 12 + 12 * (clock["half"] == "p")
    if minute > 59 or second > 60 or (hour, minute, second, microseconds) > (24, 0, 0, 0):
        raise ValueError("no such time of day")
    # A leap second stays in its own minute, and so in its own window.
    return timedelta(hours=hour, minutes=minute, seconds=min(second, 59), microseconds=microseconds)


def _zone(clock: re.Match[str]) -> timezone | None:
    if not clock["offset"]:
        return timezone(timedelta()) if clock["utc"] else None
    digits = clock["offset"][1:].replace(":", "")
    hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
    if minutes > 59:
        raise ValueError("no such zone")
    return timezone(timedelta(hours=hours, minutes=minutes) * (-1 if clock["offset"][0] == "-" else 1))


def _read_date(text: str, order: str | None, whole: str) -> date:
    if re.fullmatch(r"[0-9]{8}|[0-9]{4}-?w[0-9]{2}-?[1-7]", text):
        return date.fromisoformat(text.upper())
    spelt = _DATE.fullmatch(re.sub(r"(?<=[0-9])(?:st|nd|rd|th)\b", "", text))
    if not spelt:
        raise ValueError("no date")
    first, second, third = spelt.groups()
    if first.isalpha():
        orders: tuple[str, ...] = ("mdy",)
    elif len(first) == 4:
        orders = ("ymd",)
    elif second.isalpha():  # 02-Jan-26 is a spreadsheet's own format, with the day first
        orders = ("ymd",) if order == "ymd" and len(third) == 2 else ("dmy",)
    else:
        orders = (order,) if order else DATE_ORDERS
    readings = {
        day for each in orders if (day := _date_from(dict(zip(each, (first, second, third), strict=True))))
    }
    if len(readings) > 1:
        raise AmbiguousDateError(
            f"the date in {quoted(whole)} can be {' or '.join(map(str, sorted(readings)))}; "
            "give the order with `time_format` dmy, mdy or ymd"
        )
    if not readings:
        raise ValueError("no such date")
    return readings.pop()


def _date_from(parts: dict[str, str]) -> date | None:
    year, month, day = parts["y"], parts["m"], parts["d"]
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    named = [number for number, name in enumerate(_MONTHS, 1) if len(month) >= 3 and name.startswith(month)]
    try:
        century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # as POSIX has it
        return date(century + int(year), named[0] if named else int(month), int(day))
    except ValueError:
        return None
