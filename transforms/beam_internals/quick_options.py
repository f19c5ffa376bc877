"""Options for the embedded runner. Beam's own build a parser for each view, at every step."""

from __future__ import annotations

import copy
from functools import lru_cache
from typing import Any

from apache_beam.options.pipeline_options import PipelineOptions


class QuickOptions(PipelineOptions):
    """Keeps its views, which share its values. Its flags must have been checked."""

    def view_as(self, cls: type) -> Any:
        views = self.__dict__.setdefault("_views", {})
        if cls not in views:
            is_known = hasattr(cls, "_visible_option_list") and "_all_options" in vars(self)
            views[cls] = self._view(cls) if is_known else super().view_as(cls)
        return views[cls]

    def _view(self, cls: type) -> Any:
        parsed = _parsed(cls, tuple(self._flags))
        view: Any = object.__new__(cls)
        for name, value in parsed._all_options.items():
            self._all_options.setdefault(name, copy.copy(value))
        names = list(parsed._all_options)
        vars(view).update(vars(parsed), _all_options=self._all_options, _visible_option_list=names.copy)
        return view

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_views"}

    def get_all_options(self, *arguments: Any, display_warnings: bool = False, **keywords: Any) -> Any:
        # Before a run, Beam parses all options once more only to warn of unknown flags.
        return {} if display_warnings else super().get_all_options(*arguments, **keywords)


@lru_cache(maxsize=64)
def _parsed(cls: type, flags: tuple[str, ...]) -> Any:
    return cls(list(flags))
