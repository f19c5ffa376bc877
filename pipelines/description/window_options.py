"""Which stretches of time get a release."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from ldp.errors import InputError

if TYPE_CHECKING:
    from userldp.transforms.streaming.schedule import Schedule
    from userldp.transforms.windows import Windows

WINDOW_MIN_USERS = 100


@dataclass(frozen=True, kw_only=True)
class WindowOptions:
    window: str | None = None
    timezone: str | None = None
    date: str | dt.date | None = None
    first_window: str | dt.date | None = None
    windows: int | None = None
    min_users: int | None = None
    release_unfinished: bool = False

    @property
    def least_users(self) -> int:
        if self.min_users is not None:
            return self.min_users
        return 1 if self.window is None else WINDOW_MIN_USERS

    def resolve(self) -> Windows | None:
        from userldp.transforms.windows import Windows

        if self.window is not None:
            return Windows.parse(self.window, self.timezone)
        for name in "timezone", "date", "first_window", "windows", "release_unfinished":
            if getattr(self, name) not in (None, False):
                raise InputError(f"`{name}` is about windows; add `window='1d'`, or leave it out")
        return None

    def only_start(self, windows: Windows) -> int | None:
        """The start of the one window that `date` asks for."""
        from userldp.transforms.windows import milliseconds

        if self.date is None:
            return None
        try:
            when = dt.datetime.fromisoformat(str(self.date))
            when = when if when.tzinfo else when.replace(tzinfo=ZoneInfo(self.timezone or "UTC"))
            return windows.bounds(milliseconds(when))[0]
        except (ValueError, OverflowError):
            raise InputError(f"`date` is {self.date!r}; write it as 2026-01-31 or 2026-01-31T09:00") from None

    def unfinished_from(self, windows: Windows) -> int | None:
        """Windows from this start on are withheld: a release is for good, and they are still filling."""
        from userldp.transforms.windows import milliseconds

        return None if self.release_unfinished else windows.bounds(milliseconds(dt.datetime.now(dt.UTC)))[0]

    def schedule(self, lateness: int = 0) -> Schedule:
        """The windows that share a total."""
        from userldp.pipelines.reading.times import parse_time
        from userldp.transforms.streaming.schedule import Schedule

        windows = self.resolve()
        if windows is None or self.first_window is None or self.windows is None:
            raise InputError("the list of windows is incomplete; give `window`, `first_window` and `windows`")
        try:
            first = parse_time(str(self.first_window), time_zone=self.timezone or "UTC")
        except InputError:
            raise InputError(
                f"`first_window` is {self.first_window!r}; give a time like 2026-01-31T12:00Z"
            ) from None
        return Schedule.starting(windows, first, self.windows, lateness)
