"""Finding and opening files: local ones directly, any other through Beam's file systems."""

from __future__ import annotations

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from itertools import islice
from pathlib import PurePath
from typing import IO, Any
from urllib.parse import unquote

import pyarrow as pa

from ldp.errors import InputError

_WILDCARD = re.compile(r"[*?[]")
_NOT_DATA = re.compile(r"[_.][^=]*|~\$.*|readme.*|.*\.(md|crc)|thumbs\.db|desktop\.ini", re.IGNORECASE)
_ZIP_DAMAGE = (zipfile.BadZipFile, EOFError, OSError, ValueError, zlib.error, lzma.LZMAError)
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"\x78\x9c": lambda raw: pa.CompressedInputStream(raw, "gzip"),  # Hadoop's .deflate
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x04\x22\x4d\x18": lambda raw: pa.CompressedInputStream(raw, "lz4"),
    rb"\x28\xb5\x2f\xfd": lambda raw: pa.CompressedInputStream(raw, "zstd"),
}


class Inside(str):
    """What messages call bytes that lie elsewhere: a member of a zip, or saved standard input."""

    file: str
    member: str | None
    listing: object  # the same for all members that one listing found

    @classmethod
    def of(cls, name: str, file: str, member: str | None = None, listing: object = None) -> Inside:
        inside = cls(name)
        inside.file, inside.member, inside.listing = file, member, listing
        return inside


def is_local(path: str) -> bool:
    return re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", path) is None


def find_files(path: str) -> dict[str, int]:
    """The size of each data file that a file name, a glob or a folder stands for, in order of name."""
    path = path.removeprefix("file://")
    sizes = _find_local(os.path.expanduser(path)) if is_local(path) else _find_remote(path)
    if not sizes:
        raise InputError(f"no log file found at {path}; check the path")
    return dict(sorted(sizes.items()))


def partition_values(path: str) -> dict[str, str | None]:
    """The columns that Hive keeps in folder names, as in item=shoes/part-0.parquet."""
    pairs = (
        folder.split("=", 1)
        for folder in PurePath(os.fsencode(path).decode(errors="replace")).parts[:-1]
        if "=" in folder
    )
    return {
        unquote(key): None if text == "__HIVE_DEFAULT_PARTITION__" else unquote(text) for key, text in pairs
    }


def open_file(path: str) -> IO[bytes]:
    if isinstance(path, Inside):
        return open_file(path.file) if path.member is None else _open_member(path)
    path = path.removeprefix("file://")
    try:
        if is_local(path):
            return open(os.path.expanduser(path), "rb")
        from apache_beam.io.filesystem import CompressionTypes

        if not _file_system(path).exists(path):
            raise FileNotFoundError(path)
        return _file_system(path).open(path, compression_type=CompressionTypes.UNCOMPRESSED)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"the file {path} does not exist; check the path") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder; name a file") from None
    except PermissionError:
        raise InputError(f"no permission to read {path}; change its mode or its owner") from None


@contextmanager
def open_unpacked(path: str) -> Iterator[IO[bytes]]:
    """A file's bytes, decompressed if its first bytes call for it: names cannot be trusted."""
    with ExitStack() as stack:
        raw = stack.enter_context(open_file(path))
        if not raw.seekable():  # a pipe
            yield raw
            return
        unpack = None
        try:
            unpack = _decompressor(raw)
            yield stack.enter_context(unpack(raw)) if unpack else raw
        except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            if (unpack is None and not isinstance(raw, zipfile.ZipExtFile)) or is_system_failure(error):
                raise
            raise InputError(f"the compressed file {path} is cut short or damaged; copy it again") from error


def is_packed(path: str) -> bool:
    """Whether the file's content can be reached only by decompressing it from the start."""
    if getattr(path, "member", None) is not None:
        return True
    with open_file(path) as raw:
        return _decompressor(raw) is not None


@contextmanager
def open_anywhere(path: str) -> Iterator[Any]:
    """A file's content for a reader that jumps about. A packed one is copied to a nameless file."""
    if is_packed(path):
        with open_unpacked(path) as stream, tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(stream, copy)
            copy.seek(0)
            yield copy
    else:
        path = getattr(path, "file", path)
        with pa.OSFile(os.fsencode(path)) if is_local(path) else open_file(path) as source:
            yield source


@lru_cache(maxsize=2)
def open_zip(path: str, listing: object, process: int) -> zipfile.ZipFile:
    """Kept open, since a directory of many members is slow to read again for each of them."""
    raw = open_file(path)
    try:
        archive = zipfile.ZipFile(raw)
    except (*_ZIP_DAMAGE, NotImplementedError) as error:
        raw.close()
        raise InputError(f"the zip archive {path} is cut short or damaged; copy it again") from error
    weakref.finalize(archive, raw.close)
    return archive


def is_data(relative: str) -> bool:
    """False for what Spark, Hadoop and desktops leave beside the data, such as _SUCCESS and _temporary/."""
    return not any(_NOT_DATA.fullmatch(part) for part in PurePath(relative).parts)


def names_like(folder: str, pattern: str, most: int | None = None) -> list[str]:
    """The files at `pattern` below a folder, hidden or not."""
    if is_local(folder):
        return list(islice(glob.iglob(os.path.join(glob.escape(folder), pattern)), most))
    found = _file_system(folder).match([f"{folder.rstrip('/')}/{pattern}"], [most])[0]
    return [file.path for file in found.metadata_list]


def is_system_failure(error: BaseException) -> bool:
    """Libraries raise OSError for damaged content too, but then without an error number."""
    return (
        isinstance(error, MemoryError | io.UnsupportedOperation) or getattr(error, "errno", None) is not None
    )


def _decompressor(raw: IO[bytes]) -> Callable[[IO[bytes]], Any] | None:
    head = raw.read(10)
    raw.seek(0)
    return next((unpack for magic, unpack in _COMPRESSIONS.items() if re.match(magic, head)), None)


def _open_member(path: Inside) -> IO[bytes]:
    archive = open_zip(path.file, path.listing, os.getpid())
    try:
        return archive.open(str(path.member))
    except NotImplementedError:
        raise InputError(
            f"{path} is compressed in a way that Python cannot read; unpack the archive"
        ) from None
    except RuntimeError:
        raise InputError(f"{path} is encrypted; unpack the archive with its password") from None
    except _ZIP_DAMAGE as error:
        raise InputError(f"the zip archive {path.file} is cut short or damaged; copy it again") from error


def _find_local(path: str) -> dict[str, int]:
    if os.path.exists(path) and not os.path.isdir(path):
        if not os.path.isfile(path):
            raise InputError(
                f"{path} is a pipe or a device, and a log is read more than once; save it to a file, "
                "or give - and send it to standard input"
            )
        return {os.path.abspath(path): os.path.getsize(path)}
    if os.path.isdir(path):
        root, matches = path, [path]
    else:
        root, matches = _fixed_folder(path), glob.glob(path, recursive=True)
    found = {}
    for name in (name for match in matches for name in _files_under(match)):
        if is_data(os.path.relpath(name, root or ".")):
            if not os.path.isfile(name):
                raise InputError(f"{name} is a broken link or not a file; mend or remove it")
            found[os.path.realpath(name)] = os.path.abspath(name)  # a file reached twice is read once
    return {name: os.path.getsize(name) for name in found.values()}


def _files_under(path: str) -> Iterator[str]:
    def refuse(error: OSError) -> None:
        raise InputError(
            f"cannot list the folder {error.filename}: {error.strerror}; change its mode or owner"
        )

    if not os.path.isdir(path):
        yield path
        return
    visited = set()
    for folder, subfolders, names in os.walk(path, onerror=refuse, followlinks=True):
        if os.path.realpath(folder) in visited:
            subfolders.clear()
            continue
        visited.add(os.path.realpath(folder))
        subfolders.sort()
        yield from (os.path.join(folder, name) for name in names)


def _find_remote(path: str) -> dict[str, int]:
    def match(pattern: str) -> dict[str, int]:
        files = _file_system(path).match([pattern])[0].metadata_list
        return {file.path: file.size_in_bytes for file in files if not file.path.endswith(("/", "$folder$"))}

    sizes = match(path)
    if path in sizes:
        return sizes
    root = _fixed_folder(path) if _WILDCARD.search(path) else path
    sizes |= match(path.rstrip("/") + "/**")  # a bucket has no folders, so Beam does not descend by itself
    return {name: size for name, size in sizes.items() if is_data(name[len(root) :].lstrip("/"))}


def _file_system(path: str) -> Any:
    from apache_beam.io.filesystems import FileSystems

    try:
        return FileSystems.get_filesystem(path)
    except ValueError:
        raise InputError(
            f"Beam has no file system for {path}; copy it here, or install Beam's gcp, aws or azure extra"
        ) from None


def _fixed_folder(pattern: str) -> str:
    return os.path.dirname(_WILDCARD.split(pattern)[0])
