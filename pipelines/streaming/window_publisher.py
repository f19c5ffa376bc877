"""Writes each window's outcome as it comes, and tells the operator."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

import apache_beam as beam

from ldp.releases.release import Window
from userldp.pipelines.publishing import (
    format_release,
    has_release,
    publish_series,
    window_folder,
    write_file,
)
from userldp.pipelines.publishing.delivery import Delivery, release_candidate
from userldp.pipelines.publishing.storage import storage_for
from userldp.transforms.streaming.outcomes import Outcome
from userldp.transforms.streaming.set_aside import count

# Rebuilding the table of all windows takes longer as they pile up, and must not hold up their releases.
_PAUSE_PER_REBUILD_SECOND = 4
_next_rebuild: dict[str, float] = {}


class PublishFn(beam.DoFn):
    """Safe to retry: a window's first release stands, and any later draw of its noise is dropped unseen."""

    def __init__(
        self,
        output: str,
        min_users: int,
        delta: float,
        last: Window,
        title: str | None = None,
        when_over: Callable[[], None] | None = None,
    ) -> None:
        super().__init__()
        self._output = output
        self._min_users = min_users
        self._delta = delta
        self._last = last
        self._title = title
        self._when_over = when_over
        self._series_is_stale = self._is_over = False

    def start_bundle(self) -> None:
        self._series_is_stale = self._is_over = False

    def process(self, outcome: Outcome) -> list[Outcome]:
        folder = window_folder(self._output, outcome.window)
        if outcome.release is not None:
            candidate = release_candidate(outcome.release.for_publishing(self._title), folder)
            for release in Delivery(first_wins=True).deliver([candidate]):
                count("windows_released")
                print(f"{format_release(release)}\n", flush=True)
            forget_withheld(self._output, outcome.window)
            self._series_is_stale = True
        # Draining a job closes all the windows still to come, and there is nothing to say of those.
        elif (outcome.users or outcome.window.start < datetime.now(UTC)) and not has_release(folder):
            self._withhold(outcome)
        if outcome.window == self._last:
            self._series_is_stale = self._is_over = True
            _next_rebuild.pop(self._output, None)
        return []  # a release that lost must go no further

    def finish_bundle(self) -> None:
        started = time.monotonic()
        if self._series_is_stale and started >= _next_rebuild.get(self._output, started):
            publish_series(self._output, self._delta)
            ended = time.monotonic()
            _next_rebuild[self._output] = ended + _PAUSE_PER_REBUILD_SECOND * (ended - started)
        if self._is_over and self._when_over is not None:
            self._when_over()

    def _withhold(self, outcome: Outcome) -> None:
        window = outcome.window.fields()
        notice = {"format_version": 1, "window": window, "users": outcome.users, "min_users": self._min_users}
        count("windows_withheld")
        cause = (
            f"it needs {self._min_users:,} users and has {outcome.users:,}"
            if outcome.users
            else "it is empty"
        )
        print(f"ldp: the window from {window['start']} is withheld: {cause}", file=sys.stderr, flush=True)
        write_file(_notice_path(self._output, outcome.window), json.dumps(notice) + "\n", overwrite=True)


def has_outcome(output: str, window: Window) -> bool:
    return has_release(window_folder(output, window)) or storage_for(output).exists(
        _notice_path(output, window)
    )


def forget_withheld(output: str, window: Window) -> None:
    """A withheld window spent nothing, so a later run may still release it."""
    path = _notice_path(output, window)
    if storage_for(output).exists(path):
        with suppress(OSError):  # another worker may have been quicker
            beam.io.filesystems.FileSystems.delete([path])


def _notice_path(output: str, window: Window) -> str:
    return storage_for(output).join(output, f"withheld/{window.name}.json")
