"""What is asked about the records, and the category that each record counts toward."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

from ldp.documents import digest
from ldp.domain import MAX_ITEMS, Domain, as_domain
from ldp.errors import InputError
from ldp.questions.bins import Bins
from ldp.releases.answer import ALL_SLICES
from ldp.string_users import AnyString
from ldp.text import quoted
from ldp.typed_json import encode

MEASURES = ("shares", "reach")
MOST_SLICES = 2_000
MOST_ITEMS_A_USER = 2_000
MOST_POPULATION = 10**10


@dataclass(frozen=True)
class Slicing:
    """A column that cuts the records into slices, and the public list of its values."""

    column: str
    domain: Domain


@dataclass(frozen=True, init=False)
class Question:
    """What a release answers. It is public, and is accepted wherever a `Domain` is.

    Args:
        subject: The items, as a `Domain` or a list, the `Bins` of a number, or `AnyString()` to
            discover the items.
        value_column: With `Bins`, the column that holds the number. The default is "value".
        by: For each column that slices the records, its values as a `Domain` or a list. With several
            columns, each combination is a slice.
        measure: "shares" for how the records are spread over the items, or "reach" for the share of users
            who have each item at all.
        max_items: For reach, how many distinct items of one user count in full. By default it is chosen
            privately, which takes a second round.
        population: A public number, at least that of the users. Blank reports fill up to it, so that the
            release hides who was active, and how many were.

    Raises:
        InputError: If the arguments do not go together, or make too many categories.
    """

    subject: Domain | Bins | AnyString
    value_column: str | None
    by: tuple[Slicing, ...]
    measure: str
    max_items: int | None
    population: int | None

    def __init__(
        self,
        subject: Domain | Bins | AnyString | Sequence[Any],
        *,
        value_column: str | None = None,
        by: Mapping[str, Domain | Sequence[Any]] | Sequence[Slicing] = (),
        measure: str = "shares",
        max_items: int | None = None,
        population: int | None = None,
    ) -> None:
        if isinstance(by, Mapping):
            by = [Slicing(column, as_domain(values)) for column, values in by.items()]
        vars(self).update(
            subject=subject if isinstance(subject, Bins | AnyString) else as_domain(subject),
            value_column=value_column or ("value" if isinstance(subject, Bins) else None),
            by=tuple(by),
            measure=measure,
            max_items=_whole("max_items", max_items, MOST_ITEMS_A_USER),
            population=_whole("population", population, MOST_POPULATION),
        )
        if self.discovers and (by or measure != "shares" or population is not None):
            raise InputError(
                "discovery finds only the shares of strings; ask for slices, reach or a population "
                "afterwards, with the domain that it wrote"
            )
        self._check_slices()
        if measure not in MEASURES:
            raise InputError(f"`measure` is {measure!r}; give {' or '.join(MEASURES)}")
        if measure == "reach" and isinstance(self.subject, Bins):
            raise InputError("reach is measured for items, not for numbers; leave out `measure='reach'`")
        if value_column is not None and not isinstance(self.subject, Bins):
            raise InputError("`value_column` is for a number, which has bins and no `domain`; leave out one")
        if max_items is not None and measure != "reach":
            raise InputError("`max_items` applies only with `measure='reach'`; add that, or leave it out")

    def _check_slices(self) -> None:
        if not all(isinstance(slicing, Slicing) and isinstance(slicing.column, str) for slicing in self.by):
            raise InputError("`by` lacks the values of its columns; map each column's name to its list")
        if len(set(self.columns)) < len(self.by):
            raise InputError("`by` names a column twice; name each once")
        if self.slices > MOST_SLICES or self.slices * len(self.labels) > MAX_ITEMS + 1:
            raise InputError(
                f"{self.slices:,} slices of {len(self.labels):,} items each are too many; "
                f"give at most {MOST_SLICES:,} slices and {MAX_ITEMS:,} pairs"
            )
        names = {ALL_SLICES}
        for name in map(slice_name, self.slice_values):
            if name in names:
                raise InputError(f"the name {quoted(name)} would stand for two slices; rename a value")
            names.add(name)

    @classmethod
    def of(cls, asked: Asked) -> Question:
        """A domain or a list stands for the shares of its items."""
        return asked if isinstance(asked, Question) else cls(asked)

    @property
    def is_plain(self) -> bool:
        """Whether it asks for nothing but the shares of a domain's items."""
        return isinstance(self.subject, Domain) and self == Question(self.subject)

    @property
    def discovers(self) -> bool:
        """Whether it has no list of items, and asks for the frequent strings."""
        return isinstance(self.subject, AnyString)

    @property
    def simplest(self) -> Question | Domain:
        """A plain question as its domain, which is how plans of version 1 hold it."""
        return self.subject if isinstance(self.subject, Domain) and self.is_plain else self

    @property
    def identity(self) -> str:
        """Differs if the question does. For a plain one it is what released streams have stored."""
        return digest(list(self.labels) if self.is_plain else encode(self))

    @property
    def labels(self) -> tuple[str, ...]:
        return self.subject.labels

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(slicing.column for slicing in self.by)

    @property
    def slices(self) -> int:
        return math.prod(slicing.domain.categories for slicing in self.by)

    @property
    def slice_values(self) -> list[tuple[str, ...]]:
        return list(itertools.product(*(slicing.domain.labels for slicing in self.by)))

    @cached_property
    def axes(self) -> dict[str, Domain | Bins | AnyString]:
        """The parts of a record in order, by role: the name of each one's column in a batch of records."""
        slicings = {f"by:{slicing.column}": slicing.domain for slicing in self.by}
        return {**slicings, "value" if isinstance(self.subject, Bins) else "item": self.subject}

    def columns_by_role(self, item_column: str) -> dict[str, str]:
        """Where a log has the parts of a record."""
        return dict(zip(self.axes, (*self.columns, self.value_column or item_column), strict=True))

    @property
    def other(self) -> bool:
        """Whether every record counts toward some category, so that none is refused."""
        return all(axis.other for axis in self.axes.values() if isinstance(axis, Domain))

    @property
    def cells(self) -> int:
        """How many categories pair a slice with an item or a value. They come first, slice by slice."""
        return self.slices * self.subject.categories

    @property
    def categories(self) -> int:
        """The cells, then for numbers one for missing values, then with a population one for absent users."""
        return self.cells + isinstance(self.subject, Bins) + (self.population is not None)

    @property
    def blank(self) -> int | None:
        """The category of a user without records, or None if there is none and one must be drawn."""
        has_one = self.other or self.categories > self.cells
        return self.categories - 1 if has_one else None

    def code(self, record: object) -> int | None:
        """The category of an item or a value, or with slices of a tuple (slice, ..., item or value).

        A part that cannot be read counts as unknown. None stands for a record that then has no category.
        """
        parts = record if self.by else (record,)
        if not isinstance(parts, tuple | list) or len(parts) != len(self.by) + 1:
            parts = (None,) * (len(self.by) + 1)
        category = 0
        for axis, part in zip(self.axes.values(), parts, strict=True):
            try:
                code = axis.code(part)
            except ValueError:
                if isinstance(axis, Domain) and not axis.other:
                    return None
                code = axis.code("")
            if code < 0:
                return self.cells
            category = category * axis.categories + code
        return category


Asked = Question | Domain | Bins | AnyString | Sequence[Any]


def slice_name(values: Sequence[str]) -> str:
    return " / ".join(values)


def _whole(name: str, value: int | None, most: int) -> int | None:
    if value is not None and (
        isinstance(value, bool) or not isinstance(value, Integral) or not 0 < value <= most
    ):
        raise InputError(f"`{name}` is {value!r}; give a whole number from 1 to {most:,}")
    return None if value is None else int(value)
