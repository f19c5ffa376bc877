"""What is published: an estimate, its guarantee, and nothing else about the data."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import numpy as np

from ldp.accounting import Guarantee
from ldp.accounting.checks import checked_delta, checked_epsilon
from ldp.arrays import Floats
from ldp.display.escaping import json_document
from ldp.errors import InputError
from ldp.estimate import Estimate
from ldp.releases.cautions import cautions

FORMAT_VERSION = 1
_MOST_NOTEBOOK_ITEMS = 500  # the page is saved inside the notebook


@dataclass(frozen=True)
class Window:
    """From `start` up to but not including `end`, both kept in UTC. `timezone` is only for display."""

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
        start, end = (time.isoformat().replace("+00:00", "Z") for time in (self.start, self.end))
        return {"start": start, "end": end} | ({"timezone": self.timezone} if self.timezone else {})


@dataclass(frozen=True, eq=False, repr=False)
class Release:
    """A private histogram. `print` gives a short table, a notebook shows the report."""

    labels: Sequence[str]
    estimate: Estimate
    guarantee: Guarantee
    protocol: str
    confidence: float = 0.95
    weight: str = "users"
    window: Window | None = None
    private: bool = True
    ledger: Mapping[str, Any] | None = None  # its balance once this release is paid for
    title: str | None = None
    asked: Mapping[str, Any] | None = None  # the job's options, which tell a retry from a new request

    def __post_init__(self) -> None:
        object.__setattr__(self, "labels", tuple(self.labels))
        check_confidence(self.confidence)
        if self.ledger is not None:
            object.__setattr__(self, "ledger", ledger_totals(self.ledger))
        estimate = self.estimate
        for values in estimate.shares, estimate.raw, estimate.standard_error, estimate.bias:
            if np.shape(values) != (len(self.labels),):
                raise ValueError(f"{len(self.labels)} items have {np.size(values)} values")
        if not (np.isfinite(estimate.shares).all() and np.isfinite(estimate.raw).all()):
            raise ValueError("an estimate is not a finite number")

    @cached_property
    def interval(self) -> tuple[Floats, Floats]:
        """The low and high ends for each item. An end that cannot be worked out is 0 or 1."""
        low, high = self.estimate.interval(self.confidence)
        shares = self.estimate.shares
        return np.clip(np.nan_to_num(low, nan=0), 0, shares), np.clip(np.nan_to_num(high, nan=1), shares, 1)

    @cached_property
    def statement(self) -> str:
        """The guarantee in plain words."""
        return self.guarantee.statement(private=self.private, windowed=self.window is not None)

    def with_ledger(self, balance: Mapping[str, Any] | None) -> Release:
        return self._annotated(ledger=balance)

    def for_publishing(self, title: str | None, asked: Mapping[str, Any] | None = None) -> Release:
        """With its title, the options that it was asked with, and any warning about its budget."""
        warnings = dict.fromkeys((*self.estimate.warnings, *cautions(self.guarantee.local_epsilon)))
        return self._annotated(
            title=title, asked=asked, estimate=replace(self.estimate, warnings=tuple(warnings))
        )

    def _annotated(self, **changes: Any) -> Release:
        """Unlike `replace`, it keeps a stored interval and statement."""
        copy = replace(self, **changes)
        vars(copy).update(interval=self.interval, statement=self.statement)
        return copy

    def columns(self) -> dict[str, list[Any]]:
        """One row an item, in the domain's order, for `pyarrow.table` or a pandas or polars `DataFrame`."""
        low, high = self.interval
        numbers = {
            "estimate": self.estimate.shares,
            "low": low,
            "high": high,
            "raw": self.estimate.raw,
            "standard_error": self.estimate.standard_error,
            "bias": self.estimate.bias,
        }
        return {"item": list(self.labels)} | {name: values.tolist() for name, values in numbers.items()}

    def to_json(self) -> str:
        columns = self.columns()
        return json_document(
            {
                "format_version": FORMAT_VERSION,
                "private": self.private,
                "protocol": self.protocol,
                "weight": self.weight,
                "confidence": self.confidence,
                "expected_tv": self.estimate.expected_tv,
                "warnings": self.estimate.warnings,
                "window": self.window and self.window.fields(),
                "privacy": {**self.guarantee.to_json(), "statement": self.statement},
                "ledger": self.ledger,
                "parameters": self.estimate.parameters,
                **{name: value for name in ("title", "asked") if (value := getattr(self, name)) is not None},
            },
            items=[dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
        )

    @classmethod
    def from_json(cls, text: str | bytes) -> Release:
        try:
            document = json.loads(text)
            version = _typed(document["format_version"], int)
            if version <= FORMAT_VERSION:
                return cls._from_document(document)
        except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)[:200]
            raise InputError(f"not a release ({cause}); give an estimate.json as ldp wrote it") from error
        raise InputError(
            f"the release has format {version!s:.9}, newer than {FORMAT_VERSION}; upgrade userldp"
        )

    @classmethod
    def _from_document(cls, document: dict[str, Any]) -> Release:
        items, window, privacy = document["items"], document["window"], dict(document["privacy"])
        if not items:
            raise ValueError("it has no items")
        statement = _typed(privacy.pop("statement"), str)

        def column(name: str) -> Floats:
            return np.array([_number(row[name]) for row in items])

        release = cls(
            [_typed(row["item"], str) for row in items],
            Estimate(
                shares=column("estimate"),
                raw=column("raw"),
                standard_error=column("standard_error"),
                bias=column("bias"),
                expected_tv=_number(document["expected_tv"]),
                parameters=_typed(document["parameters"], dict),
                warnings=tuple(_typed(warning, str) for warning in _typed(document["warnings"], list)),
            ),
            Guarantee.from_json(privacy),
            _typed(document["protocol"], str),
            _number(document["confidence"]),
            _typed(document["weight"], str),
            None if window is None else _window(window),
            _typed(document["private"], bool),
            _typed(document["ledger"], dict | None),
            title=_typed(document.get("title"), str | None),
            asked=_typed(document.get("asked"), dict | None),
        )
        shares, low, high = release.estimate.shares, column("low"), column("high")
        if not ((low >= 0) & (low <= shares) & (shares <= high + 1e-9) & (high <= 1)).all():
            raise ValueError("an estimate or its interval is out of range")
        # What was published stands, even if a later version would work it out or word it otherwise.
        vars(release).update(interval=(low, high), statement=statement)
        return release

    def __repr__(self) -> str:
        from ldp.display.terminal import format_release

        return format_release(self)

    def _repr_html_(self) -> str:
        from ldp.display.page import in_notebook
        from ldp.display.release_page import release_page

        return in_notebook(release_page(self, most_items=_MOST_NOTEBOOK_ITEMS))


def check_confidence(confidence: float) -> None:
    if not 0 < confidence < 1:
        raise InputError(f"`confidence` is {confidence}; give a number between 0 and 1, such as 0.95")


def ledger_totals(balance: Mapping[str, Any]) -> dict[str, Any]:
    """A balance without its list of spends, which names the operator's paths and other releases."""
    budget, spent = dict(balance["budget"]), dict(balance["spent"])
    checked_delta(budget["delta"])
    for name in "central_epsilon", "local_epsilon":
        if not 0 <= _number(spent[name]) < math.inf:
            raise ValueError(f"a ledger has spent {spent[name]}")
        if budget[name] is not None:
            checked_epsilon(budget[name], name)
    _typed(spent["releases"], int)
    return {"budget": budget, "spent": spent}


def _window(fields: dict[str, Any]) -> Window:
    start, end = (datetime.fromisoformat(fields[name]) for name in ("start", "end"))
    return Window(start, end, _typed(fields.get("timezone"), str | None))


def _number(value: Any) -> float:
    return math.inf if value is None else float(_typed(value, int | float))


def _typed(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"{value!r} is of the wrong type")
    return value
