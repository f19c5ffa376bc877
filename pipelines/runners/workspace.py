"""A private temporary folder for spilled records, which outlives a killed run only until the next."""

from __future__ import annotations

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = "userldp-work-"


@contextmanager
def workspace() -> Iterator[str]:
    """The run holds a lock on its folder. The system drops that however the run ends."""
    _remove_abandoned()
    while True:
        folder = tempfile.mkdtemp(prefix=_PREFIX)
        # Another run's sweep can take the folder in the moment before it is locked.
        with suppress(FileNotFoundError, BlockingIOError):
            lock = _lock(folder)
            if os.path.isdir(folder):
                break
            os.close(lock)
    try:
        yield folder
    finally:
        # After a failure a thread may still be spilling. Under another name, the folder gains no files.
        with suppress(OSError):
            folder = str(Path(folder).rename(f"{folder}-closed"))
        shutil.rmtree(folder, ignore_errors=True)
        os.close(lock)


def _lock(folder: str | Path) -> int:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor


def _remove_abandoned() -> None:
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if folder.lstat().st_uid == os.getuid():
                lock = _lock(folder)
                shutil.rmtree(folder, ignore_errors=True)
                os.close(lock)
