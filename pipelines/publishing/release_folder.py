"""A release's folder: files that appear together, and once."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ldp.display.release_page import release_page
from ldp.domain_text import domain_text
from ldp.errors import InputError
from ldp.releases.release import Release
from userldp.pipelines.publishing.disk import Disk
from userldp.pipelines.publishing.storage import Location, check_writable, storage_for, writing_to
from userldp.pipelines.publishing.tables import release_csv

if TYPE_CHECKING:
    from userldp.pipelines.publishing.bucket import Bucket

RELEASE, TABLE, REPORT = "estimate.json", "estimate.csv", "report.html"
DOMAIN = "domain.txt"  # only of a discovery
SERIES, SERIES_TABLE = "windows.json", "windows.csv"


def check_destination(folder: Location, overwrite: bool = False) -> None:
    """Refuse, before any work, a folder that cannot take a release. Clears up after a killed run."""
    folder = os.fspath(folder)
    check_writable(folder)
    if holds(folder, SERIES):
        raise InputError(f"{folder} holds a series of windows; choose another output")
    if has_release(folder) and not overwrite:
        raise InputError(f"{folder} already holds a release; choose another output or add `overwrite=True`")
    for name in RELEASE, TABLE, REPORT:
        if os.path.isdir(path := os.path.join(folder, name)):
            raise InputError(f"{path} is a folder; move it or choose another output")
    if not overwrite:
        _refuse_strangers(folder)


def has_release(folder: Location) -> bool:
    """Whether a release is committed there. One that a killed run left unfinished is finished first."""
    folder = os.fspath(folder)
    storage = storage_for(folder)
    storage.recover(folder)
    if not holds(folder, RELEASE):
        return False
    if not isinstance(storage, Disk) and not holds(folder, REPORT):
        with storage.turn(folder):
            _finish(storage, folder)
    return True


def publish(release: Release, folder: Location, overwrite: bool = False) -> bool:
    """Write the release's files, all or none. True if it is now the folder's release.

    Without `overwrite` the first publisher wins. A later one gets False, and must drop its own draw of the
    noise unseen: `read_release` gives the one that counts.
    """
    folder = os.fspath(folder)
    storage = storage_for(folder)
    names = (REPORT, TABLE) if release.found is None else (REPORT, TABLE, DOMAIN)
    with writing_to(folder):
        if isinstance(storage, Disk):
            files = {RELEASE: release.to_json().encode(), **_derived(release)}
            won = storage.write_folder(folder, files, overwrite, obsolete=None)
            if not won and not holds(folder, RELEASE):
                _refuse_strangers(folder, names)
            return won
        # The JSON is the commit point. Were it last, a retry could follow a table from another draw.
        with storage.turn(folder):
            if overwrite:
                for name in names:
                    storage.remove(storage.join(folder, name))
            elif not holds(folder, RELEASE):
                _refuse_strangers(folder, names)
            won = storage.put(storage.join(folder, RELEASE), release.to_json(), overwrite)
            _finish(storage, folder)
            return won


def read_release(path: Location) -> Release:
    """The release in a folder, or in an estimate.json under any name."""
    path = os.fspath(path)
    storage = storage_for(path)
    for candidate in storage.join(path, RELEASE), path:
        if storage.exists(candidate):
            return parse_release(storage.read(candidate), candidate)
    if holds(path, SERIES):
        raise InputError(f"{path} holds a series of windows; name one window's folder")
    raise InputError(f"there is no release at {path}; name a release's folder or its {RELEASE}")


def parse_release(text: bytes, path: str) -> Release:
    try:
        return Release.from_json(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def holds(folder: str, name: str) -> bool:
    storage = storage_for(folder)
    return storage.exists(storage.join(folder, name))


def _derived(release: Release) -> dict[str, bytes]:
    domain = {} if release.found is None else {DOMAIN: domain_text(release.found).encode()}
    return {**domain, TABLE: release_csv(release), REPORT: release_page(release).encode()}


def _finish(storage: Bucket, folder: str) -> None:
    """During a turn, make the missing files from the committed release, whoever drew it."""
    if holds(folder, REPORT):  # the last to be made
        return
    for name, content in _derived(read_release(folder)).items():
        storage.put(storage.join(folder, name), content, overwrite=False)


def _refuse_strangers(folder: str, names: Sequence[str] = (TABLE, REPORT)) -> None:
    for name in names:
        if holds(folder, name):
            raise InputError(f"{folder} already holds {name}; choose another output or add `overwrite=True`")
