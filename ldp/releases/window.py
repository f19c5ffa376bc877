"""A window of time."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import UTC, datetime

from ldp.errors import InputError


@dataclass(frozen=True)
class Window:
    """The stretch of time whose records one release covers.

    Args:
        start: Its first moment, with a time zone. It is kept in UTC.
        end: The first moment after it, likewise.
        timezone: The name of the zone whose calendar it follows; by default that of `start`. It is only
            for display, and windows that differ in it alone are equal.

    Raises:
        InputError: An end has no time zone, or the window is empty.
    """

    start: datetime
    end: datetime
    timezone: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if self.start.utcoffset() is None or self.end.utcoffset() is None:
            raise InputError("a window's start and end have no time zone; give aware datetimes")
        object.__setattr__(self, "timezone", self.timezone or getattr(self.start.tzinfo, "key", None))
        object.__setattr__(self, "start", self.start.astimezone(UTC))
        object.__setattr__(self, "end", self.end.astimezone(UTC))
        if self.start >= self.end:
            raise InputError(f"a window from {self.start} to {self.end} is empty; give a later end")

    @property
    def name(self) -> str:
        """Sorts by time and is safe in any path. It has both ends: an hour and a day can start alike."""
        return "_".join(self.fields()[end].replace(":", "") for end in ("start", "end"))

    def fields(self) -> dict[str, str]:
        """The ends in ISO 8601, and any time zone, as a release's JSON has them."""
        start, end = (time.isoformat().replace("+00:00", "Z") for time in (self.start, self.end))
        return {"start": start, "end": end} | ({"timezone": self.timezone} if self.timezone else {})
