"""Which windows a batch job releases."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ldp.errors import BudgetError, InputError
from ldp.releases.release import Window
from userldp.pipelines.description.window_options import WindowOptions
from userldp.pipelines.jobs.request import Request
from userldp.pipelines.publishing import read_release, released_windows
from userldp.pipelines.publishing.series_folder import window_releases
from userldp.transforms.windows import Windows, milliseconds, moment

_ALL_TIME = range(-(2**62), 2**62)


@dataclass(frozen=True)
class WindowChoice:
    """Windows go by their start. Those in `span` are wanted, or `only` one, less those that are `done`."""

    windows: Windows
    only: int | None = None
    unfinished_from: int | None = None
    span: range = _ALL_TIME
    done: Mapping[int, str | None] = field(default_factory=dict)  # each with how it differs from this job

    @classmethod
    def of(cls, options: WindowOptions) -> WindowChoice | None:
        windows = options.resolve()
        if windows is None:
            return None
        span, only = _ALL_TIME, options.only_start(windows)
        if options.first_window is not None or options.windows is not None:
            span = range(*options.schedule().edges[[0, -1]].tolist())
        if only is not None and only not in span:
            raise BudgetError(
                "`date` lies outside the `windows` from `first_window` on; give a date among them"
            )
        return cls(windows, only, options.unfinished_from(windows), span)

    @property
    def only_window(self) -> Window | None:
        return None if self.only is None else self.windows.around(self.only)

    @property
    def listed(self) -> range | None:
        """Where the chosen windows start, if the options say so without a look at the log."""
        if self.only is not None:
            return range(self.only, self.only + 1)
        return None if self.span == _ALL_TIME else self.span

    @property
    def leaves_some_out(self) -> bool:
        return self.only is not None or self.span != _ALL_TIME or bool(self.done)

    def after(self, output: str, request: Request, overwrite: bool) -> WindowChoice:
        """The choice for an output that may hold windows already."""
        done = {}
        read = window_releases(output) if self.only is None and not overwrite else {}
        for folder, window in released_windows(output).items():
            start = milliseconds(window.start)
            if self.windows.around(start) != window:
                raise InputError(
                    f"{folder} has another `window` or `timezone`; give the same, or another output"
                )
            if not overwrite and self.only in (None, start):
                done[start] = request.complaint(read.get(folder) or read_release(folder), folder)
        return replace(self, done=done)

    def wants(self, start: int) -> bool:
        """Asked of each window that the log has a record in."""
        if complaint := self.done.get(start):
            raise InputError(complaint)
        return start in self.span and start not in self.done and self.only in (None, start)

    def is_unfinished(self, start: int) -> bool:
        return self.unfinished_from is not None and start >= self.unfinished_from


def unfinished_notice(start: int) -> str:
    return (
        f"withheld the window from {moment(start).isoformat().replace('+00:00', 'Z')}: it has not ended, "
        "and a release is for good; run again once it has, or add `release_unfinished=True`"
    )
