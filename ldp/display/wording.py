"""The phrases and figures that the terminal and the page have in common."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ldp.accounting.rounding import figure, round_down
from ldp.arrays import Integers
from ldp.domain import OTHER
from ldp.releases.release_contents import ReleaseContents
from ldp.releases.window import Window


class Percents:
    """Shares to as many decimals as a release's noise makes worth reading. Intervals round outward."""

    def __init__(self, release: ReleaseContents) -> None:
        low, high = release.interval
        reach = max(float(np.median(high - low)) * 50, 1e-4)
        self._decimals = max(1, 1 + math.ceil(-math.log10(reach)))
        self.template = f"%.{self._decimals}f%%"  # for a share times 100

    def share(self, share: float) -> str:
        return self.template % (share * 100)

    def interval(self, low: float, high: float) -> tuple[str, str]:
        lowest, highest = self.outward(low, high)
        return self.share(lowest), self.share(highest)

    def outward(self, low: Any, high: Any) -> tuple[Any, Any]:
        """The ends, or arrays of them, as they are shown."""
        steps = 10 ** (self._decimals + 2)
        lowest, highest = np.floor(np.round(low * steps, 6)), np.ceil(np.round(high * steps, 6))
        return lowest / steps + 0.0, highest / steps + 0.0  # the sum turns -0 into 0


def largest_first(release: ReleaseContents) -> Integers:
    """Positions in the domain. Items that the simplex set to zero keep the order of their raw estimates."""
    return np.lexsort((-release.estimate.raw, -release.estimate.shares))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def level(release: ReleaseContents) -> str:
    return f"{release.confidence * 100:.10g}%"


def weighting(release: ReleaseContents) -> str:
    return (
        "each record counts once, up to a cap a user"
        if release.weight == "records"
        else "each user counts once"
    )


def expected_error(release: ReleaseContents) -> str:
    error = release.estimate.expected_tv
    return f"{error:.2g}" if math.isfinite(error) else "unknown"


def blind_spots(release: ReleaseContents) -> list[str]:
    """What the intervals cannot see. Whoever publishes them should be told."""
    parameters = release.estimate.parameters
    if release.found is not None and isinstance(least_share := parameters.get("least_share"), float):
        return [
            how_frequent(least_share, parameters.get("typical_length")),
            f"What was not found counts as {OTHER}, and so does text of more than "
            f"{parameters.get('longest_string')} bytes.",
        ]
    weight = parameters.get("clipped_weight_at_most")
    if not isinstance(weight, float) or not 0 < weight <= 1:
        return []
    way_out = "one-record does not clip"
    if release.results.overall.wide is not None:
        way_out = "the wide range, from wide_low to wide_high, allows for that"
    return [
        f"Clipping distant users removed at most about {weight:.1%} of the weight. If a small group of them, "
        f"such as robots, keeps to one item, its share can lie above its interval; {way_out}."
    ]


def rough_percent(share: float) -> str:
    return f"{np.format_float_positional(100 * share, 2, fractional=False, trim='-')}%"


def how_frequent(least_share: float, length: int | None) -> str:
    """What a discovery can find. `length` is None where a string's length makes no difference."""
    if least_share >= 1:
        return "There are too few users for this budget: even a string that all of them hold can be missed."
    words = f"is nearly always found if its share is at least {rough_percent(least_share)}"
    if length is None:
        return f"A string {words}."
    return f"A string of about {length} bytes {words}; a longer one may need more."


def ends(window: Window) -> tuple[str, str]:
    """Whole days by their first and last date; other windows by the times of their ends."""
    start, end = window.start.astimezone(zone_of(window)), window.end.astimezone(zone_of(window))
    if start.time() == end.time() == time():
        return f"{start.date()}", f"{end.date() - timedelta(days=1)}"
    if start.utcoffset() != end.utcoffset() or start.fold or end.fold:  # the clock may show an hour twice
        return f"{_moment(start)} {start.tzname()}", f"{_moment(end)} {end.tzname()}"
    return _moment(start), _moment(end)


def period(window: Window) -> str:
    first, last = ends(window)
    return first if first == last else f"{first} to {last.removeprefix(first.split()[0] + ' ')}"


def _moment(when: datetime) -> str:
    precision = "milliseconds" if when.microsecond else "seconds" if when.second else "minutes"
    return when.replace(tzinfo=None).isoformat(" ", precision)


def zone_of(window: Window) -> tzinfo:
    try:
        return ZoneInfo(window.timezone) if window.timezone else UTC
    except (KeyError, OSError, ValueError):  # written where the zones were newer
        return UTC


def ledger_rows(ledger: Mapping[str, Any]) -> list[tuple[str, float | None]]:
    """Each total in words, with the part of its budget that is gone."""
    budget, spent = ledger["budget"], ledger["spent"]
    rows: list[tuple[str, float | None]] = []
    for key, name in ("central_epsilon", "central ε′"), ("local_epsilon", "local ε"):
        words, allowed = f"{name} {figure(spent[key])} spent", budget[key]
        if allowed is None:
            rows.append((f"{words}, with no cap", None))
        else:
            at = f" at δ = {figure(budget['delta'])}" if key == "central_epsilon" else ""
            rows.append((f"{words} of {round_down(allowed):g}{at}", spent[key] / allowed))
    return rows
