"""All-or-nothing writes to a local or mounted file system.

A new file or folder is built in a hidden work folder and renamed into place. A folder that exists may hold
other people's files, so it cannot be swapped whole. There each name first becomes a symbolic link through one
pointer, a single rename turns the pointer from the old files to the new, and the links then give way to the
files that they lead to. At every step a reader sees all of the old set or all of the new.
"""

from __future__ import annotations

import errno
import fcntl
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from userldp.pipelines.publishing.content import Content, chunks_of, replaced_names

_WORK, _LOCK = ".ldp-work", ".ldp-lock"
_NO_LINKS = (errno.EPERM, errno.ENOSYS, errno.ENOTSUP, errno.EMLINK)


class Disk:
    def join(self, folder: str, name: str) -> str:
        return os.path.join(folder, name)

    def exists(self, path: str) -> bool:
        return os.path.isfile(path)

    def read(self, path: str) -> bytes:
        return Path(path).read_bytes()

    def folders_with(self, parent: str, name: str) -> list[str]:
        return sorted(str(path.parent) for path in Path(parent).glob(f"[!.]*/{name}") if path.is_file())

    def write_file(self, path: str, content: Content, overwrite: bool, owner_only: bool) -> bool:
        target = _real(path)
        if os.path.exists(path) and not os.path.isfile(path):
            raise OSError(errno.EINVAL, "it is not a plain file")
        _make_folders(target.parent)
        with _workspace(target.parent, _prefix(target)) as work:
            if target.exists() and not overwrite:
                return False
            _write(work / "file", content, 0o600 if owner_only else 0o666)
            os.replace(work / "file", target)
            _sync(target.parent)
        return True

    def write_folder(
        self, folder: str, files: Mapping[str, Content], overwrite: bool, obsolete: str | None
    ) -> bool:
        target = _real(folder)
        self.recover(folder)
        if not target.exists():
            _make_folders(target.parent)
            with _workspace(target.parent, _prefix(target)) as work:
                if not target.exists():
                    _stage(work / "folder", files)
                    os.rename(work / "folder", target)
                    _sync(target.parent)
                    return True
        with _workspace(target) as work:
            names = replaced_names(files, os.listdir(target), obsolete)
            if not overwrite and any(os.path.lexists(target / name) for name in names):
                return False
            for name in names:
                if (target / name).is_dir():
                    raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(target / name))
            _stage(work / "new", files)
            _switch(work, names)
        return True

    def recover(self, folder: str) -> None:
        """Finish or undo what a killed writer began on or in the folder. Waits for a living one."""
        target = _real(folder)
        places = {(target, path.name.rpartition(".ldp-")[0]) for path in target.glob("*.ldp-*")}
        for home, prefix in (target.parent, _prefix(target)), *places:
            if any(os.path.lexists(home / (prefix + name)) for name in (_WORK, _LOCK)):
                with _locked(home / (prefix + _LOCK)):
                    _settle(home / (prefix + _WORK))

    def probe(self, folder: str) -> None:
        target = _real(folder)
        home, prefix = target, ""
        while not home.exists():
            home, prefix = home.parent, _prefix(home)
        with _workspace(home, prefix) as work:
            copy = work / target.relative_to(home)
            copy.mkdir(parents=True, exist_ok=True)
            _write(copy / "probe", bytes(4096))


def _real(path: str) -> Path:
    """With links followed, so that what they lead to is written and they stay."""
    with suppress(FileNotFoundError):
        os.stat(path)  # refuses a loop of links, and a file where a folder should be
    return Path(os.path.realpath(path))


def _prefix(target: Path) -> str:
    return "." + target.name[:50]  # short enough for any file system; a clash only shares a lock


@contextmanager
def _workspace(home: Path, prefix: str = "") -> Iterator[Path]:
    """An empty work folder that no other writer uses, settled on the way in and on the way out."""
    work = home / (prefix + _WORK)
    with _locked(home / (prefix + _LOCK)):
        _settle(work)
        try:
            work.mkdir(0o700)  # what is never committed must never be seen
            yield work
        finally:
            _settle(work)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The kernel frees the lock of a killed holder. It is on a file because NFS does not lock folders."""
    while True:
        with open(path, "ab") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            try:
                current = os.path.samestat(os.fstat(lock.fileno()), path.stat())
            except FileNotFoundError:
                current = False
            if current:  # else the holder before us removed the file that we waited on
                try:
                    yield
                finally:
                    path.unlink()
                return


def _switch(work: Path, names: list[str]) -> None:
    """Commit the staged files. `_settle` then puts them in their places."""
    folder = work.parent
    (work / "old").mkdir()
    try:
        os.symlink("old", work / "current")
    except OSError as error:
        if error.errno not in _NO_LINKS:
            raise
        _write(work / "list", os.fsencode("\0".join(names)))
        os.rename(work / "list", work / "committed")
        _sync(work)
        return
    for name in names:
        if (folder / name).exists():
            _keep(folder / name, work / "old" / name)
    _sync(work / "old")
    (work / "new").chmod(0o700)
    work.chmod(0o755)  # readers now pass through it
    _sync(work)
    for name in names:
        _point(work, folder / name, f"{work.name}/current/{name}")
    _sync(folder)
    (work / "new").chmod(0o755)
    _point(work, work / "current", "new")
    _sync(work)


def _keep(path: Path, copy: Path) -> None:
    try:
        os.link(path.resolve(), copy)
    except OSError as error:
        if error.errno not in (*_NO_LINKS, errno.EXDEV):
            raise
        _write(copy, path.read_bytes())


def _point(work: Path, link: Path, destination: str) -> None:
    os.symlink(destination, work / "link")
    os.replace(work / "link", link)


def _settle(work: Path) -> None:
    """Leave plain files and no work folder. Safe to stop and repeat at any step."""
    if not work.exists():
        return
    if (work / "committed").exists():
        _move_in_order(work)
    elif (work / "current").is_symlink():
        for entry in list(work.parent.iterdir()):
            if entry.is_symlink() and os.readlink(entry) == f"{work.name}/current/{entry.name}":
                if entry.exists():
                    os.replace(work / "current" / entry.name, entry)
                else:
                    entry.unlink()
        _sync(work.parent)
    shutil.rmtree(work)


def _move_in_order(work: Path) -> None:
    """Without links (FAT, some shares): every old file goes before a new one comes, the first name last."""
    listed = os.fsdecode((work / "committed").read_bytes())
    names = [os.path.basename(name) for name in listed.split("\0")]
    staged = set(os.listdir(work / "new"))
    if not (work / "cleared").exists():
        for name in names:
            (work.parent / name).unlink(missing_ok=True)
        _sync(work.parent)
        os.rename(work / "old", work / "cleared")
        _sync(work)
    for name in reversed(names):
        if name in staged:
            os.rename(work / "new" / name, work.parent / name)
    _sync(work.parent)
    (work / "committed").unlink()


def _stage(folder: Path, files: Mapping[str, Content]) -> None:
    folder.mkdir()
    for name, content in files.items():
        _write(folder / name, content)
    _sync(folder)


def _write(path: Path, content: Content, mode: int = 0o666) -> None:
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.writelines(chunks_of(content))
        file.flush()
        os.fsync(file.fileno())


def _make_folders(folder: Path) -> None:
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    for path in reversed(missing):
        with suppress(FileExistsError):
            path.mkdir()
        _sync(path.parent)


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some shares cannot sync a folder
            raise
    finally:
        os.close(descriptor)
