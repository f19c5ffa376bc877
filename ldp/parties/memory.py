"""What a reporter keeps between rounds, so that nobody reports twice."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path
from typing import Protocol

from ldp.errors import InputError


class Memory(Protocol):
    """Text under names, each written at most once. A `dict` is one, for as long as the process lives."""

    def get(self, name: str, /) -> str | None: ...

    def setdefault(self, name: str, text: str, /) -> str:
        """Keep `text` unless the name is taken, and return what the name now holds."""


class FolderMemory:
    """A memory that survives a crash, and that several processes may share."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        if "://" in os.fspath(folder):
            raise InputError(f"the memory {folder} is not on a disk; give a local folder")
        self.folder = Path(folder)
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)

    def get(self, name: str) -> str | None:
        try:
            return (self.folder / name).read_text(encoding="ascii", errors="replace")
        except FileNotFoundError:
            return None

    def setdefault(self, name: str, text: str) -> str:
        with tempfile.NamedTemporaryFile("w", encoding="ascii", dir=self.folder, prefix=".") as draft:
            draft.write(text)
            draft.flush()
            os.fsync(draft.fileno())
            # Unlike a rename, a link fails where the name is taken, so the first writer wins.
            try:
                os.link(draft.name, self.folder / name)
            except FileExistsError:
                text = self.get(name) or ""
        self._sync_names()
        return text

    def _sync_names(self) -> None:
        if os.name == "posix":
            descriptor = os.open(self.folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def as_memory(memory: Memory | str | os.PathLike[str]) -> Memory:
    return FolderMemory(memory) if isinstance(memory, str | os.PathLike) else memory
