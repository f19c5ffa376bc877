"""An output of many windows: a folder for each, and beside them a table, a summary and a report of all."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from typing import TYPE_CHECKING

from ldp.display.series_page import series_page
from ldp.domain_text import domain_text
from ldp.errors import InputError
from ldp.releases.release import Release, Window
from ldp.releases.series import Series
from userldp.pipelines.publishing.content import Content
from userldp.pipelines.publishing.disk import Disk
from userldp.pipelines.publishing.release_folder import (
    DOMAIN,
    RELEASE,
    REPORT,
    SERIES,
    SERIES_TABLE,
    has_release,
    holds,
    parse_release,
    read_release,
)
from userldp.pipelines.publishing.storage import Location, check_writable, storage_for, write_folder
from userldp.pipelines.publishing.tables import series_csv

if TYPE_CHECKING:
    from userldp.pipelines.publishing.bucket import Stamps

_FETCHING_THREADS = 8
_fetched: dict[str, tuple[Stamps | None, Release]] = {}  # from the bucket that was read last
_TIME = r"(\d{4}-\d\d-\d\dT\d{6}(?:\.\d+)?Z)"
_WINDOW_FOLDER = re.compile(rf"(?:^|/){_TIME}_{_TIME}$")


def window_folder(output: Location, window: Window) -> str:
    output = os.fspath(output)
    return storage_for(output).join(output, window.name)


def folder_of(release: Release, output: str) -> str:
    return output if release.window is None else window_folder(output, release.window)


def released_windows(output: Location) -> dict[str, Window]:
    """The windows published under an output, by folder, in order of time. Finishes what a kill left."""
    return {folder: _window_of(folder) for folder in _released(os.fspath(output))}


def window_releases(output: Location, at_hand: Mapping[str, Release] | None = None) -> dict[str, Release]:
    """The releases of `released_windows`. One in a bucket is fetched again only if its files have changed."""
    global _fetched
    released = _released(os.fspath(output))
    storage, known = storage_for(os.fspath(output)), _fetched
    if isinstance(storage, Disk):
        return {folder: (at_hand or {}).get(folder) or read_release(folder) for folder in released}

    def fetch(folder: str) -> tuple[Stamps | None, Release]:
        path = storage.join(folder, RELEASE)
        return released[folder], parse_release(storage.read(path), path)

    current = {
        folder: known[folder]
        for folder, stamps in released.items()
        if stamps and folder in known and known[folder][0] == stamps
    }
    missing = [folder for folder in released if folder not in current]
    with ThreadPoolExecutor(_FETCHING_THREADS) as pool:
        current.update(
            zip(missing, (pool.map if len(missing) > _FETCHING_THREADS else map)(fetch, missing), strict=True)
        )
    _fetched = current
    return {folder: current[folder][1] for folder in released}


def check_series_destination(output: Location) -> None:
    """Refuse, before any work, a folder that cannot take windows. Windows already there are welcome."""
    output = os.fspath(output)
    check_writable(output)
    _refuse_other_uses(output)


def check_domain_destination(output: str, overwrite: bool) -> None:
    """Refuse, before any work, a discovery that would replace a list which no discovery wrote there."""
    if os.path.isdir(path := os.path.join(output, DOMAIN)):
        raise InputError(f"{path} is a folder; move it or choose another output")
    if overwrite or not holds(output, DOMAIN) or holds(output, RELEASE):
        return
    if not any(holds(folder, DOMAIN) for folder in _released(output)):
        raise InputError(f"{output} already holds {DOMAIN}; move it or choose another output")


def publish_series(
    output: Location, delta: float | None = None, *, published: Iterable[Release] = ()
) -> Series | None:
    """Rebuild the files of the whole run from the windows present. None, and no files, if there are none.

    It spends no privacy and may be repeated or raced: whoever writes last looks again for new windows.
    Releases that the caller has just `published` there are not read again.
    """
    output = os.fspath(output)
    series, at_hand = None, {folder_of(release, output): release for release in published}
    included: set[str] = set()
    while (folders := set(_released(output))) and folders != included:
        _refuse_other_uses(output)
        releases = window_releases(output, at_hand)
        series = Series(releases.values(), delta)
        files: dict[str, Content] = {
            SERIES: series.to_json(),
            SERIES_TABLE: series_csv(series),
            REPORT: series_page(series),
        }
        if series.found is not None:
            files[DOMAIN] = domain_text(series.found)
        write_folder(output, files, overwrite=True)
        included = set(releases)
    return series


def _released(output: str) -> dict[str, Stamps | None]:
    """A bucket's listing vouches for a folder that is whole and at rest. Any other is looked into."""
    return {
        folder: stamps for folder, stamps in _window_folders(output).items() if stamps or has_release(folder)
    }


def _window_folders(output: str) -> dict[str, Stamps | None]:
    storage = storage_for(output)
    if isinstance(storage, Disk):
        return dict.fromkeys(filter(_WINDOW_FOLDER.search, storage.folders_with(output, RELEASE)))
    return {
        folder: files if REPORT in files and not any(name.startswith(".ldp-") for name in files) else None
        for folder, files in sorted(storage.files_by_folder(output).items())
        if RELEASE in files and _WINDOW_FOLDER.search(folder)
    }


def _window_of(folder: str) -> Window:
    ((start, end),) = _WINDOW_FOLDER.findall(folder)
    return Window(datetime.fromisoformat(start), datetime.fromisoformat(end))


def _refuse_other_uses(output: str) -> None:
    if holds(output, RELEASE):
        raise InputError(f"{output} holds a release without windows; choose another output")
    if holds(output, SERIES):
        return
    for name in REPORT, SERIES_TABLE:
        # The summary is briefly absent from a bucket while it is rebuilt, but the windows are not.
        if holds(output, name) and not _window_folders(output):
            raise InputError(f"{output} already holds {name}; move it or choose another output")
