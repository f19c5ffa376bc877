"""Files and folders that are complete or absent, at a local path or any address that Beam can write."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ldp.errors import InputError
from ldp.host_logging import sparing_host_logging
from userldp.pipelines.publishing.content import Content
from userldp.pipelines.publishing.disk import Disk

if TYPE_CHECKING:
    from userldp.pipelines.publishing.bucket import Bucket

Location = str | os.PathLike[str]


def storage_for(path: str) -> Disk | Bucket:
    if not path:
        raise InputError("the path is empty; name a file or folder")
    if "\0" in path:
        raise InputError("cannot write to a path that holds a NUL character; choose another")
    if not re.match(r"[A-Za-z][A-Za-z0-9+.-]*://", path):
        return Disk()
    with sparing_host_logging():
        from userldp.pipelines.publishing.bucket import Bucket  # imports Beam

        return Bucket(path)


def write_file(path: Location, content: Content, overwrite: bool = False, owner_only: bool = False) -> bool:
    """Write one file whole. False, with nothing changed, if it exists and `overwrite` is not set."""
    path = os.fspath(path)
    with writing_to(path):
        return storage_for(path).write_file(path, content, overwrite, owner_only)


def write_folder(
    folder: Location, files: Mapping[str, Content], overwrite: bool = False, obsolete: str | None = None
) -> bool:
    """Write a set of files as one. False, with nothing changed, if a set is there and is to stay.

    Readers should look for the first of `files`: where a set cannot appear at once, that one comes last.
    Files that match the pattern `obsolete` count as part of an earlier set. No other file is touched.
    """
    folder = os.fspath(folder)
    with writing_to(folder):
        return storage_for(folder).write_folder(folder, files, overwrite, obsolete)


def check_writable(folder: Location) -> None:
    """Clear up after a killed run and try a write, leaving nothing behind."""
    folder = os.fspath(folder)
    storage = storage_for(folder)
    try:
        storage.recover(folder)
        storage.probe(folder)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"cannot write to {folder}: {cause}; choose a folder that can be written") from error


@contextmanager
def writing_to(path: str) -> Iterator[None]:
    """Make a failure name the user's path, not a hidden work file."""
    try:
        yield
    except OSError as error:
        failure = OSError(f"cannot write {path}: {error.strerror or error}; mend that and run again")
        failure.errno = error.errno
        raise failure from error
