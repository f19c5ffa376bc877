"""A job, as the parts that it is made of."""

from __future__ import annotations

import difflib
import os
from collections.abc import Collection
from dataclasses import Field, dataclass, field, fields
from typing import Any, get_type_hints

import numpy as np

from userldp.pipelines.description.budget_options import BudgetOptions
from userldp.pipelines.description.destination_options import DestinationOptions
from userldp.pipelines.description.engine_options import EngineOptions, PartyOptions, StreamOptions
from userldp.pipelines.description.method_options import MethodOptions
from userldp.pipelines.description.question_options import QuestionOptions
from userldp.pipelines.description.source_options import SourceOptions
from userldp.pipelines.description.window_options import WindowOptions


@dataclass(frozen=True)
class Job:
    """What to read, ask, spend and publish. A part is checked when it is used."""

    source: SourceOptions = field(default_factory=SourceOptions)
    question: QuestionOptions = field(default_factory=QuestionOptions)
    method: MethodOptions = field(default_factory=MethodOptions)
    budget: BudgetOptions = field(default_factory=BudgetOptions)
    windows: WindowOptions = field(default_factory=WindowOptions)
    destination: DestinationOptions = field(default_factory=DestinationOptions)
    engine: EngineOptions = field(default_factory=EngineOptions)
    stream: StreamOptions = field(default_factory=StreamOptions)
    party: PartyOptions = field(default_factory=PartyOptions)

    @classmethod
    def of(cls, options: dict[str, Any], parts: Collection[str] | None = None) -> Job:
        """Hands each option to its part. None stands for the default. Only `parts` may be filled in."""
        known = option_fields(parts)
        for name in options.keys() - known.keys():
            near = difflib.get_close_matches(name, known, n=1)
            raise TypeError(f"there is no option `{name}`" + (f"; did you mean `{near[0]}`?" if near else ""))
        given = {name: _plain(value) for name, value in options.items() if value is not None}
        return cls(
            **{
                name: part(**{own.name: given[own.name] for own in fields(part) if own.name in given})
                for name, part in _PARTS.items()
            }
        )


_PARTS: dict[str, Any] = get_type_hints(Job)
BATCH_PARTS = frozenset(_PARTS) - {"stream", "party"}


def option_fields(parts: Collection[str] | None = None) -> dict[str, Field[Any]]:
    return {
        own.name: own for name in _PARTS if parts is None or name in parts for own in fields(_PARTS[name])
    }


def changed_options(part: Any) -> dict[str, Any]:
    """The options of a part that are not at their default."""
    return {own.name: value for own in fields(part) if (value := getattr(part, own.name)) != own.default}


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
