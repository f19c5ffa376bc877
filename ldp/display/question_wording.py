"""What the terminal and the page say about slices, reach, numbers, counts and a population."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ldp.display import wording
from ldp.releases.answer import Figure
from ldp.releases.release_contents import ReleaseContents

TOO_SMALL = "too small to measure"


class Spelt(NamedTuple):
    estimate: str
    low: str
    high: str

    def interval(self, between: str = " to ") -> str:
        return f"{self.low}{between}{self.high}"

    def __str__(self) -> str:
        return f"{self.estimate} ({self.interval()})"


def amount(figure: Figure, most_decimals: int = 12) -> Spelt:
    """To the digits that its interval makes worth reading. The interval rounds outward."""
    estimate, low, high = figure
    decimals = min(max(1 - math.floor(math.log10(max(high - low, 1e-12))), 0), most_decimals)
    steps = 10**decimals
    ends = math.floor(round(low * steps, 6)) / steps, math.ceil(round(high * steps, 6)) / steps
    return Spelt(*(f"{value:z,.{decimals}f}" for value in (estimate, *ends)))


def count(figure: Figure) -> Spelt:
    return amount(figure, most_decimals=0)


def percent(figure: Figure, percents: wording.Percents) -> Spelt:
    return Spelt(percents.share(figure.estimate), *percents.interval(figure.low, figure.high))


def counted_unit(release: ReleaseContents) -> str:
    """What the release's counts are counts of."""
    return "records" if release.weight == "records" else "users"


def row_noun(release: ReleaseContents) -> str:
    return "bin" if release.measure == "numbers" else "item"


def summary(release: ReleaseContents) -> dict[str, Spelt]:
    """The mean and the quantiles of a number, by name."""
    named = {} if release.mean is None else {"mean": amount(release.mean)}
    for level, figure in release.quantiles.items():
        named["median" if level == 0.5 else f"{level * 100:g}th percentile"] = amount(figure)
    return named


def typical_error(release: ReleaseContents) -> tuple[str, str]:
    """A figure, and what it is. Total variation means nothing for reach, which is no distribution."""
    if release.measure != "reach":
        return wording.expected_error(release), "total variation, from 0 to 1"
    low, high = release.interval
    return f"±{wording.Percents(release).share(float(np.median(high - low)) / 2)}", "a typical interval"


def heading(release: ReleaseContents) -> str:
    """For a report without a title."""
    column = (release.asked or {}).get("value_column", "a number")
    what = {"reach": "Reach of each item", "numbers": f"Distribution of {column}"}
    by = " and ".join(release.results.by)
    return what.get(release.measure, "Share of each item") + (f" by {by}" if by else "")


def crowd(release: ReleaseContents) -> str:
    users = release.guarantee.users
    if release.active_users is None:
        return wording.counted(users, "user")
    return f"A population of {users:,}, of whom about {count(release.active_users)} are active"


def how_to_read(release: ReleaseContents) -> list[str]:
    """The rules that the figures of this question follow."""
    answer, lines = release.results, []
    if release.measure == "reach":
        whom = "users" if answer.active_users is None else "active users"
        lines.append(
            f"Reach is the share of {whom} with at least one record of an item, so it does not sum to 100%."
        )
        if release.estimate.bias.any():
            lines.append(
                "A user with many items counts less toward each. What that can take from an item was "
                "measured too, and its interval reaches that much higher."
            )
    if answer.edges is not None and answer.missing is not None:
        missing = percent(answer.missing, wording.Percents(release))
        lines.append(
            f"A value below {answer.edges[0]:g} or above {answer.edges[-1]:g} counts as that limit. Missing "
            f"values are left out; their share is {missing}."
        )
    return lines


def about_slices(release: ReleaseContents) -> str:
    if release.measure == "reach":
        return "A user counts in every slice in which they have a record."
    if release.weight == "records":
        return "Each record counts in its own slice."
    return "A user with records in several slices is divided among them."
