"""An output of many windows: a folder for each, and beside them a table, a summary and a report of all."""

from __future__ import annotations

import os
import re
from datetime import datetime

from ldp.display.series_page import series_page
from ldp.errors import InputError
from ldp.releases.release import Release, Window
from ldp.releases.series import Series
from userldp.pipelines.publishing.content import Content
from userldp.pipelines.publishing.release_folder import (
    RELEASE,
    REPORT,
    SERIES,
    SERIES_TABLE,
    has_release,
    holds,
    read_release,
)
from userldp.pipelines.publishing.storage import Location, check_writable, storage_for, write_folder
from userldp.pipelines.publishing.tables import series_csv

_TIME = r"(\d{4}-\d\d-\d\dT\d{6}(?:\.\d+)?Z)"
_WINDOW_FOLDER = re.compile(rf"(?:^|/){_TIME}_{_TIME}$")


def window_folder(output: Location, window: Window) -> str:
    output = os.fspath(output)
    return storage_for(output).join(output, window.name)


def folder_of(release: Release, output: str) -> str:
    return output if release.window is None else window_folder(output, release.window)


def released_windows(output: Location) -> dict[str, Window]:
    """The windows published under an output, by folder, in order of time. Finishes what a kill left."""
    return {
        folder: window for folder, window in _window_folders(os.fspath(output)).items() if has_release(folder)
    }


def check_series_destination(output: Location) -> None:
    """Refuse, before any work, a folder that cannot take windows. Windows already there are welcome."""
    output = os.fspath(output)
    check_writable(output)
    _refuse_other_uses(output)


def publish_series(output: Location, delta: float | None = None) -> Series | None:
    """Rebuild the files of the whole run from the windows present. None, and no files, if there are none.

    It spends no privacy and may be repeated or raced: whoever writes last looks again for new windows.
    """
    output = os.fspath(output)
    series = None
    included: dict[str, Window] = {}
    while (folders := released_windows(output)) and folders != included:
        _refuse_other_uses(output)
        series = Series(map(read_release, folders), delta)
        files: dict[str, Content] = {
            SERIES: series.to_json(),
            SERIES_TABLE: series_csv(series),
            REPORT: series_page(series),
        }
        write_folder(output, files, overwrite=True)
        included = folders
    return series


def _window_folders(output: str) -> dict[str, Window]:
    windows = {}
    for folder in storage_for(output).folders_with(output, RELEASE):
        if name := _WINDOW_FOLDER.search(folder):
            windows[folder] = Window(datetime.fromisoformat(name[1]), datetime.fromisoformat(name[2]))
    return windows


def _refuse_other_uses(output: str) -> None:
    if holds(output, RELEASE):
        raise InputError(f"{output} holds a release without windows; choose another output")
    for name in REPORT, SERIES_TABLE:
        # The summary is briefly absent from a bucket while it is rebuilt, but the windows are not.
        if holds(output, name) and not _window_folders(output) and not holds(output, SERIES):
            raise InputError(f"{output} already holds {name}; move it or choose another output")
