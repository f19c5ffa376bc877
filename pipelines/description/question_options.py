"""What is asked of the records."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ldp.domain import Domain
from ldp.errors import InputError
from userldp.pipelines.description.source_options import SourceOptions
from userldp.pipelines.notices import notify


@dataclass(frozen=True, kw_only=True)
class QuestionOptions:
    domain: Domain | Iterable[object] | str | None = None  # text is the path of a file
    unknown: str = "other"
    confidence: float = 0.95

    @property
    def files(self) -> tuple[str, ...]:
        """The files that describe the question. They may lie in the log's folder."""
        return (self.domain,) if isinstance(self.domain, str) else ()

    def resolve(self, source: SourceOptions) -> Domain:
        if self.unknown not in ("other", "error"):
            raise InputError(f"`unknown` is {self.unknown!r}; give other or error")
        other = self.unknown == "other"
        if self.domain is None:
            raise InputError("there is no list of items; give `domain`")
        if isinstance(self.domain, Domain):
            return self.domain if other else replace(self.domain, other=False)
        if not isinstance(self.domain, str):
            return Domain(self.domain, other)  # type: ignore[arg-type]  # it takes any values as text
        from userldp.pipelines.reading import read_domain

        return read_domain(
            self.domain,
            other=other,
            encoding=source.encoding,
            column=source.item_column,
            warn=lambda text: notify(f"warning: {text}"),
        )
