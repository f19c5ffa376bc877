"""What is published: an estimate, its guarantee, and nothing else about the data."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any, Self

import numpy as np

from ldp.accounting import Guarantee
from ldp.accounting.checks import checked_delta, checked_epsilon
from ldp.arrays import Floats
from ldp.display.escaping import json_document
from ldp.errors import InputError
from ldp.estimate import Estimate
from ldp.releases.answer import Answer, Figure, Slice, Table
from ldp.releases.cautions import cautions
from ldp.releases.stored_values import number, parse_json, typed
from ldp.releases.window import Window
from ldp.string_users import DISCOVERY

FORMAT_VERSION = 2  # the newest. A release takes the oldest that no reader could misread.


@dataclass(frozen=True, eq=False, repr=False)
class ReleaseContents:
    """All of a `Release` but its display, which is made from this. `Release` describes the fields."""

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
    answer: Answer | None = None  # None for the plain shares of items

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

    @property
    def format_version(self) -> int:
        lacks_local_total = self.ledger is not None and self.ledger["spent"]["local_epsilon"] is None
        return 2 if self.answer is not None or lacks_local_total else self.guarantee.format_version

    @cached_property
    def interval(self) -> tuple[Floats, Floats]:
        """The low and high ends for each item. An end that cannot be worked out is 0 or 1."""
        if self.answer is not None:
            return self.answer.overall.low, self.answer.overall.high
        return _interval(self.estimate, self.confidence)

    @cached_property
    def results(self) -> Answer:
        """All the tables and figures, in one shape for every question."""
        if self.answer is not None:
            return self.answer
        table = Table(self.estimate, *self.interval, self._record_counts())
        if (unclipped := self.estimate.unclipped) is not None:
            table = table.widened(Table(unclipped, *_interval(unclipped, self.confidence)))
        return Answer(overall=table)

    def _record_counts(self) -> Floats | None:
        """Of plain shares of records. A share's error takes in the total's, so it bounds the count's."""
        own, parameters = self.estimate, self.estimate.parameters
        if self.weight != "records" or not {"mean_records", "max_records"} <= parameters.keys():
            return None
        filled = parameters["mean_records"] / parameters["max_records"]
        names = "shares", "raw", "standard_error", "bias"
        of_most = replace(own, **{name: getattr(own, name) * filled for name in names})
        most = self.guarantee.users * parameters["max_records"]
        return np.stack([of_most.shares, *_interval(of_most, self.confidence)]) * float(most)

    @property
    def measure(self) -> str:
        """What the estimates are: "shares" of items, their "reach", or shares of the bins of "numbers"."""
        return self.results.measure

    @property
    def slices(self) -> tuple[Slice, ...]:
        """In the order of the slices' lists; empty unless the records were sliced."""
        return self.results.slices

    @property
    def mean(self) -> Figure | None:
        """Of a number; None for items."""
        return self.results.overall.mean

    @property
    def quantiles(self) -> Mapping[float, Figure]:
        """Of a number, by level: 0.5 is the median. Empty for items."""
        return self.results.overall.quantiles

    @property
    def active_users(self) -> Figure | None:
        """How many of a population have any record; None without a population."""
        return self.results.active_users

    @property
    def found(self) -> tuple[str, ...] | None:
        """The strings that a discovery found, the most frequent first; None for any other release."""
        return tuple(self.labels[:-1]) if self.protocol == DISCOVERY else None

    @property
    def hides_presence(self) -> bool:
        """Whether blank reports filled a population. Devices that stay silent leave it short."""
        return self.results.population == self.guarantee.users

    @cached_property
    def statement(self) -> str:
        """The guarantee in plain words."""
        windowed, population = self.window is not None, self.hides_presence
        return self.guarantee.statement(private=self.private, windowed=windowed, population=population)

    def with_ledger(self, balance: Mapping[str, Any] | None) -> Self:
        return self._annotated(ledger=balance)

    def for_publishing(self, title: str | None, asked: Mapping[str, Any] | None = None) -> Self:
        """With its title, the options that it was asked with, and any warning about its budget."""
        warnings = dict.fromkeys((*self.estimate.warnings, *cautions(self.guarantee.local_epsilon)))
        return self._annotated(
            title=title, asked=asked, estimate=replace(self.estimate, warnings=tuple(warnings))
        )

    def _annotated(self, **changes: Any) -> Self:
        """Unlike `replace`, it keeps stored intervals, counts and statement."""
        copy = replace(self, **changes)
        vars(copy).update(interval=self.interval, results=self.results, statement=self.statement)
        return copy

    def columns(self) -> dict[str, list[Any]]:
        """The release as a table, for `pyarrow.table` or a pandas or polars `DataFrame`.

        Returns:
            Lists of one length by column name, with a row for each item in the domain's order. Every
            release has `item`, `estimate`, `low`, `high`, `raw`, `standard_error` and `bias`. With slices
            the rows repeat: first for the `slice` "(all)", and then for each slice. If users were clipped,
            `wide_low` and `wide_high` give a second range, which holds for any users.
        """
        return self.results.columns(self.labels)

    def to_json(self) -> str:
        """The text of estimate.json, which `from_json` reads back."""
        results = self.results
        lists: dict[str, Any] = {"items": results.overall.rows(self.labels, results.edges)}
        if results.slices:
            lists["slices"] = [own.to_json(self.labels, results.edges) for own in results.slices]
        return json_document(
            {
                "format_version": self.format_version,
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
                **({} if self.answer is None else self.answer.members()),
            },
            **lists,
        )

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """The release that `to_json` wrote, in this or any earlier version.

        Raises:
            InputError: The text is no whole release, or its format is newer than this version reads.
        """
        try:
            document = parse_json(text)
            version = typed(document["format_version"], int)
            if version <= FORMAT_VERSION:
                return cls._from_document(document)
        except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)[:200]
            raise InputError(f"not a release ({cause}); give an estimate.json as ldp wrote it") from error
        raise InputError(
            f"the release has format {version!s:.9}, newer than {FORMAT_VERSION}; upgrade userldp"
        )

    @classmethod
    def _from_document(cls, document: dict[str, Any]) -> Self:
        window, privacy, overall = document["window"], dict(document["privacy"]), Table.from_json(document)
        statement = typed(privacy.pop("statement"), str)
        answer = Answer.from_json(document, overall) if "measure" in document else None
        release = cls(
            [typed(row["item"], str) for row in document["items"]],
            replace(
                overall.estimate,
                parameters=typed(document["parameters"], dict),
                warnings=tuple(typed(warning, str) for warning in typed(document["warnings"], list)),
            ),
            Guarantee.from_json(privacy),
            typed(document["protocol"], str),
            number(document["confidence"]),
            typed(document["weight"], str),
            None if window is None else _window(window),
            typed(document["private"], bool),
            typed(document["ledger"], dict | None),
            title=typed(document.get("title"), str | None),
            asked=typed(document.get("asked"), dict | None),
            answer=answer,
        )
        # What was published stands, even if a later version would work it out or word it otherwise.
        results = answer or Answer(overall=overall)
        vars(release).update(interval=(overall.low, overall.high), results=results, statement=statement)
        return release


def _interval(estimate: Estimate, confidence: float) -> tuple[Floats, Floats]:
    (low, high), shares = estimate.interval(confidence), estimate.shares
    return np.clip(np.nan_to_num(low, nan=0), 0, shares), np.clip(np.nan_to_num(high, nan=1), shares, 1)


def check_confidence(confidence: float) -> None:
    if not 0 < confidence < 1:
        raise InputError(f"`confidence` is {confidence}; give a number between 0 and 1, such as 0.95")


def ledger_totals(balance: Mapping[str, Any]) -> dict[str, Any]:
    """A balance without its list of spends, which names the operator's paths and other releases."""
    budget, spent = dict(balance["budget"]), dict(balance["spent"])
    checked_delta(budget["delta"])
    for name in "central_epsilon", "local_epsilon":
        is_void = name == "local_epsilon" and spent[name] is None and budget[name] is None  # by a curator
        if not is_void and not 0 <= number(spent[name]) < math.inf:
            raise ValueError(f"a ledger has spent {spent[name]}")
        if budget[name] is not None:
            checked_epsilon(budget[name], name)
    typed(spent["releases"], int)
    return {"budget": budget, "spent": spent}


def _window(fields: dict[str, Any]) -> Window:
    start, end = (datetime.fromisoformat(fields[name]) for name in ("start", "end"))
    return Window(start, end, typed(fields.get("timezone"), str | None))
