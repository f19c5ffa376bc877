"""The tables and figures of a release, and their form in its JSON."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ldp.arrays import Floats
from ldp.display.escaping import JsonRows
from ldp.estimate import Estimate
from ldp.releases.stored_values import number, numbers, typed

ALL_SLICES = "(all)"
_COUNTS = "count", "count_low", "count_high"
_WIDE = "wide_low", "wide_high"


class Figure(NamedTuple):
    """An estimate, and the two ends of its interval at the release's confidence."""

    estimate: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Table:
    """What is known of the items or bins, in one slice or over all. Arrays have a value for each."""

    estimate: Estimate
    low: Floats
    high: Floats
    counts: Floats | None = None  # three rows: the estimated numbers of users or records, and their ends
    mean: Figure | None = None
    quantiles: Mapping[float, Figure] = field(default_factory=dict)
    # If users were clipped, two rows: the ends of a range that holds for any users.
    wide: Floats | None = None

    def widened(self, unclipped: Table) -> Table:
        """With a range that takes in both its own interval and that from the reports that clip nobody."""
        ends = np.minimum(self.low, unclipped.low), np.maximum(self.high, unclipped.high)
        return replace(self, wide=np.stack(ends))

    def columns(self, labels: Sequence[str], edges: Sequence[float] | None = None) -> dict[str, list[Any]]:
        own = self.estimate
        arrays: dict[str, Any] = {"estimate": own.shares, "low": self.low, "high": self.high, "raw": own.raw}
        arrays |= {"standard_error": own.standard_error, "bias": own.bias}
        if self.counts is not None:
            arrays |= zip(_COUNTS, self.counts, strict=True)
        if edges is not None:
            arrays |= {"lower_edge": np.array(edges[:-1]), "upper_edge": np.array(edges[1:])}
        if self.wide is not None:
            arrays |= zip(_WIDE, self.wide, strict=True)
        return {"item": list(labels)} | {name: values.tolist() for name, values in arrays.items()}

    def rows(self, labels: Sequence[str], edges: Sequence[float] | None = None) -> JsonRows:
        return JsonRows(self.columns(labels, edges))

    def summary(self) -> dict[str, Any]:
        """The members that stand beside `items`."""
        quantiles = [{"level": level, **figure._asdict()} for level, figure in self.quantiles.items()]
        return {} if self.mean is None else {"mean": self.mean._asdict(), "quantiles": quantiles}

    @classmethod
    def from_json(cls, members: Mapping[str, Any]) -> Table:
        rows = members["items"]
        if not rows:
            raise ValueError("it has no items")

        def column(name: str) -> Floats:
            return numbers([row[name] for row in rows])

        shares, low, high = map(column, Figure._fields)
        if not ((low >= 0) & (low <= shares) & (shares <= high + 1e-9) & (high <= 1)).all():
            raise ValueError("an estimate or its interval is out of range")
        wide = np.stack([column(name) for name in _WIDE]) if _WIDE[0] in rows[0] else None
        if (
            wide is not None
            and not ((wide[0] >= 0) & (wide[0] <= low) & (high <= wide[1]) & (wide[1] <= 1)).all()
        ):
            raise ValueError("a wide range does not hold its interval")
        raw, standard_error, bias = map(column, ("raw", "standard_error", "bias"))
        return cls(
            Estimate(shares, raw, standard_error, bias, number(members["expected_tv"])),
            low,
            high,
            np.stack([column(name) for name in _COUNTS]) if _COUNTS[0] in rows[0] else None,
            _optional_figure(members, "mean"),
            {number(row["level"]): _figure(row) for row in members.get("quantiles", ())},
            wide,
        )


@dataclass(frozen=True, eq=False)
class Slice:
    """One slice of a release.

    Attributes:
        name: Its values, joined by " / ".
        values: Its value in each of the columns that slice the records.
        share: Its own share of the whole.
        count: The number of its users or, if records are weighted, of its records.
        too_small: Whether it is lost in the noise. Its intervals then rule nothing out, and its estimates
            only repeat the overall ones.
        table: Its items or bins, as shares of the slice.
    """

    name: str
    values: tuple[str, ...]
    share: Figure
    count: Figure
    too_small: bool
    table: Table

    def to_json(self, labels: Sequence[str], edges: Sequence[float] | None) -> dict[str, Any]:
        return {
            "slice": self.name,
            "values": self.values,
            "share": self.share._asdict(),
            "count": self.count._asdict(),
            "too_small": self.too_small,
            "expected_tv": self.table.estimate.expected_tv,
            **self.table.summary(),
            "items": self.table.rows(labels, edges),
        }

    @classmethod
    def from_json(cls, members: Mapping[str, Any]) -> Slice:
        return cls(
            typed(members["slice"], str),
            _texts(members["values"]),
            _figure(members["share"]),
            _figure(members["count"]),
            typed(members["too_small"], bool),
            Table.from_json(members),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Answer:
    """All that a release says about the data. With the defaults, it is the plain shares of some items."""

    overall: Table
    measure: str = "shares"  # or "reach", or "numbers"
    by: tuple[str, ...] = ()
    slices: tuple[Slice, ...] = ()
    edges: tuple[float, ...] | None = None
    missing: Figure | None = None  # the share of the weight that has no value
    population: int | None = None
    active_users: Figure | None = None

    def __post_init__(self) -> None:
        if self.measure not in ("shares", "reach", "numbers") or bool(self.by) != bool(self.slices):
            raise ValueError("its measure is unknown, or its slices lack their columns")
        for table in self.tables.values():
            if table.low.shape != self.overall.low.shape or (table.mean is None) != (self.edges is None):
                raise ValueError("its tables differ in their items")

    def widened(self, unclipped: Answer) -> Answer:
        """With a wide range in every table."""
        pairs = zip(self.slices, unclipped.slices, strict=True)
        slices = tuple(replace(own, table=own.table.widened(other.table)) for own, other in pairs)
        return replace(self, overall=self.overall.widened(unclipped.overall), slices=slices)

    @property
    def tables(self) -> dict[str, Table]:
        return {ALL_SLICES: self.overall} | {own.name: own.table for own in self.slices}

    def columns(self, labels: Sequence[str]) -> dict[str, list[Any]]:
        parts = [table.columns(labels, self.edges) for table in self.tables.values()]
        columns = {name: list(chain.from_iterable(part[name] for part in parts)) for name in parts[0]}
        if self.measure == "reach":
            columns["measure"] = [self.measure] * len(columns["item"])
        if not self.slices:
            return columns
        about = [(ALL_SLICES, 1.0, 1.0, 1.0), *((own.name, *own.share) for own in self.slices)]
        names, *shares = ([value for value in column for _ in labels] for column in zip(*about, strict=True))
        own = dict(zip(("slice_share", "slice_share_low", "slice_share_high"), shares, strict=True))
        return {"slice": names} | columns | own

    def members(self) -> dict[str, Any]:
        """What a release of format 2 has besides `items` and `slices`."""
        figures = {
            name: own._asdict() for name in ("missing", "active_users") if (own := getattr(self, name))
        }
        head = {"measure": self.measure, "by": self.by, "population": self.population}
        return head | figures | self.overall.summary()

    @classmethod
    def from_json(cls, document: Mapping[str, Any], overall: Table) -> Answer:
        rows, edges = document["items"], None
        if document["measure"] == "numbers":
            edges = (*(number(row["lower_edge"]) for row in rows), number(rows[-1]["upper_edge"]))
        return cls(
            overall=overall,
            measure=document["measure"],
            by=_texts(document["by"]),
            slices=tuple(map(Slice.from_json, document.get("slices", ()))),
            edges=edges,
            missing=_optional_figure(document, "missing"),
            population=typed(document["population"], int | None),
            active_users=_optional_figure(document, "active_users"),
        )


def _figure(members: Mapping[str, Any]) -> Figure:
    figure = Figure(*(number(members[name]) for name in Figure._fields))
    if not -np.inf < figure.low <= figure.estimate <= figure.high < np.inf:
        raise ValueError("an estimate or its interval is out of range")
    return figure


def _optional_figure(members: Mapping[str, Any], name: str) -> Figure | None:
    return _figure(members[name]) if name in members else None


def _texts(values: Any) -> tuple[str, ...]:
    return tuple(typed(value, str) for value in typed(values, list))
