"""What is asked of the records."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from ldp.domain import Domain
from ldp.errors import InputError
from ldp.questions.bins import DEFAULT_BINS, Bins
from ldp.questions.question import Question, Slicing
from ldp.string_users import AnyString
from userldp.pipelines.description.source_options import SourceOptions
from userldp.pipelines.notices import notify

Listed = Domain | Iterable[object] | str  # text is the path of a file


@dataclass(frozen=True, kw_only=True)
class QuestionOptions:
    domain: Listed | None = None
    discover: bool = False  # there is no list: find the frequent strings
    unknown: str = "other"
    by: str | Sequence[str] | Mapping[str, Listed] | None = None
    by_domain: Listed | Sequence[Listed] | None = None  # one for each column of `by`
    measure: str = "shares"
    max_items: int | None = None
    value_column: str | None = None
    range: Sequence[float] | None = None
    bins: int | Sequence[float] | None = None
    scale: str = "linear"
    population: int | None = None
    confidence: float = 0.95

    @property
    def files(self) -> tuple[str, ...]:
        """The files that describe the question. They may lie in the log's folder."""
        lists = self.domain, *(listed for _, listed in self._slicings())
        return tuple(os.fspath(listed) for listed in lists if isinstance(listed, str | os.PathLike))

    def resolve(self, source: SourceOptions) -> Question:
        if self.unknown not in ("other", "error"):
            raise InputError(f"`unknown` is {self.unknown!r}; give other or error")
        return Question(
            self._subject(source),
            value_column=self.value_column,
            by=[Slicing(name, self._domain(listed, name, source)) for name, listed in self._slicings()],
            measure=self.measure,
            max_items=self.max_items,
            population=self.population,
        )

    def _subject(self, source: SourceOptions) -> Domain | Bins | AnyString:
        if self.discover:
            for name in "domain", "value_column", "range", "bins":
                if getattr(self, name) is not None:
                    raise InputError(f"discovery finds the items by itself; leave out `{name}`")
            if self.unknown != "other":
                raise InputError("discovery counts all that it does not find as (other); leave out `unknown`")
            return AnyString()
        if self.value_column is not None and self.domain is None:
            return self._bins()
        for name in "range", "bins":
            if getattr(self, name) is not None and self.value_column is None:
                raise InputError(f"`{name}` is about a number; name its column with `value_column`")
        if self.scale != "linear" and self.value_column is None:
            raise InputError("`scale` is about a number; name its column with `value_column`")
        if self.domain is None:
            raise InputError(
                "there is no list of items; give `domain`, or `value_column` for a number. Do not copy a "
                "list from the log: 'ldp discover' or userldp.discover finds the frequent items privately"
            )
        return self._domain(self.domain, source.item_column, source)

    def _bins(self) -> Bins:
        ends = None if self.range is None else _as_list(self.range)
        if ends is not None and len(ends) != 2:
            raise InputError(f"`range` is {self.range!r}; give the least and the greatest value")
        if self.bins is None or isinstance(self.bins, Real):
            if ends is None:
                raise InputError(
                    "a number needs public limits; give `range`, and do not take it from the log"
                )
            count: Any = DEFAULT_BINS if self.bins is None else self.bins
            return Bins.between(ends[0], ends[1], count, self.scale)
        bins = Bins(_as_list(self.bins))
        if self.scale != "linear":
            raise InputError("`scale` spaces a count of bins, but `bins` gives the edges; leave out one")
        if ends is not None and ends != [bins.edges[0], bins.edges[-1]]:
            raise InputError("the edges of `bins` do not run from end to end of `range`; leave out `range`")
        return bins

    def _slicings(self) -> list[tuple[str, Any]]:
        if isinstance(self.by, Mapping):
            if self.by_domain is not None:
                raise InputError("`by` holds the values of its columns already; leave out `by_domain`")
            return list(self.by.items())
        columns = [] if self.by is None else _as_list(self.by)
        if self.by_domain is None:
            lists: list[Any] = []
        else:
            lists = [self.by_domain] if isinstance(self.by, str) else _as_list(self.by_domain)
        if len(columns) != len(lists):
            raise InputError(
                "each column of `by` needs the public list of its values; give one `by_domain` for each, "
                "in the same order"
            )
        return list(zip(columns, lists, strict=True))

    def _domain(self, listed: Listed, column: str, source: SourceOptions) -> Domain:
        other = self.unknown == "other"
        if isinstance(listed, Domain):
            return listed if other else replace(listed, other=False)
        if not isinstance(listed, str | os.PathLike):
            return Domain(listed, other)  # type: ignore[arg-type]  # it takes any values as text
        from userldp.pipelines.reading import read_domain

        return read_domain(
            listed,
            other=other,
            encoding=source.encoding,
            column=column,
            warn=lambda text: notify(f"warning: {text}"),
        )


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
