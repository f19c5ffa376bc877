"""Writes through Beam's file systems, where one object is atomic and a folder is not.

Writers of a folder take turns. Each puts down a claim, and goes on only if a listing then shows no other: on
a store with consistent listings two cannot both do so. A claim that has outlived its lease belonged to a
killed writer. A writer that was only paused for that long is stopped by Cloud Storage's own precondition.
"""

from __future__ import annotations

import hashlib
import mimetypes
import re
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from apache_beam.io.filesystem import CompressionTypes

from ldp.errors import InputError
from ldp.host_logging import sparing_host_logging
from userldp.pipelines.publishing.content import Content, chunks_of, replaced_names
from userldp.transforms.beam_internals.cloud_storage import (
    cloud_storage_client,
    file_system_for,
    one_s3_client,
)

Stamps = dict[str, tuple[int, float]]  # each file's size, and when it was written
LEASE_SECONDS = 60.0
_CLAIM, _PART = ".ldp-claim-", ".ldp-part-"
_CLAIM_TEXT = b"\n"  # Beam uploads to S3 in parts, and S3 refuses an upload with none
_PART_NAME = re.compile(re.escape(_PART) + "(?P<digest>[0-9a-f]{64})-(?P<name>.+)")
_PRECONDITION_FAILED = 412


@contextmanager
def _as_os_error() -> Iterator[None]:
    """Around every call to the store. Each cloud client has exceptions of its own."""
    try:
        with one_s3_client(), sparing_host_logging():
            yield
    except OSError:
        raise
    except Exception as error:
        raise OSError(str(error)) from error


class Bucket:
    def __init__(self, address: str) -> None:
        if any(letter in address for letter in "*?["):
            raise InputError(f"{address} holds *, ? or [, which Beam reads as a pattern; choose another name")
        try:
            self._system = file_system_for(address)
        except ValueError:
            raise InputError(
                f"no file system is installed for {address}; check the address, and install userldp's "
                "gcp extra for gs:// or its aws extra for s3://"
            ) from None
        self._claim, self._claimed_at = "", 0.0

    def join(self, folder: str, name: str) -> str:
        return f"{folder.rstrip('/')}/{name}"

    @_as_os_error()
    def exists(self, path: str) -> bool:
        return bool(self._system.exists(path))

    @_as_os_error()
    def read(self, path: str) -> bytes:
        with self._system.open(path, compression_type=CompressionTypes.UNCOMPRESSED) as file:
            return bytes(file.read())

    def folders_with(self, parent: str, name: str) -> list[str]:
        return sorted(path.rpartition("/")[0] for path in self._match(self.join(parent, f"*/{name}")))

    def files_by_folder(self, parent: str) -> dict[str, Stamps]:
        """What the folders in `parent` hold, from one listing."""
        folders: dict[str, Stamps] = {}
        for file in self._list(self.join(parent, "*/*")):
            folder, _, name = file.path.rpartition("/")
            folders.setdefault(folder, {})[name] = file.size_in_bytes, file.last_updated_in_seconds
        return folders

    def write_file(self, path: str, content: Content, overwrite: bool, owner_only: bool) -> bool:
        with self.turn(path.rpartition("/")[0]):
            return self.put(path, content, overwrite)

    def write_folder(
        self, folder: str, files: Mapping[str, Content], overwrite: bool, obsolete: str | None
    ) -> bool:
        """The first file marks a whole set, so it is the first to go and the last to come."""
        with self.turn(folder):
            present = [path.rpartition("/")[2] for path in self._match(self.join(folder, "*"))]
            marker, *others = replaced_names(files, present, obsolete)
            if marker in present and not overwrite:
                return False
            for name in marker, *others:
                self.remove(self.join(folder, name))
            for name in reversed(list(files)):
                self.put(self.join(folder, name), files[name], overwrite=True)
        return True

    def recover(self, folder: str) -> None:
        if self._match(self.join(folder, ".ldp-*")):
            self.probe(folder)

    def probe(self, folder: str) -> None:
        with self.turn(folder):
            pass

    @contextmanager
    def turn(self, folder: str) -> Iterator[None]:
        """Wait to be the folder's only writer, and settle what a killed one left."""
        if self._system.has_dirs() and not self.exists(folder):
            self._system.mkdirs(folder)
        try:
            pause = 0.05
            while not self._try_claim(folder):
                self.remove(self._claim)
                time.sleep(pause * (1 + uuid.uuid4().int % 1000 / 1000))  # rivals must not retry in step
                pause = min(pause * 1.5, 2)
            self._settle(folder)
            yield
        finally:
            if self._claim:
                self.remove(self._claim)

    def put(self, path: str, content: Content, overwrite: bool) -> bool:
        """Write one object whole, during a turn. False if it exists and is to stay."""
        data = b"".join(chunks_of(content))
        self._keep_claim()
        if not overwrite and self.exists(path):
            return False
        with _as_os_error():
            if (client := cloud_storage_client(self._system)) is not None:
                return self._upload(client, path, data, overwrite)
        # Beam's writers commit whatever they hold when closed, also after a failure.
        folder, _, name = path.rpartition("/")
        try:
            self._create(self.join(folder, f"{_PART}{hashlib.sha256(data).hexdigest()}-{name}"), data)
        finally:
            self._settle(folder)
        if not self.exists(path) or self.read(path) != data:
            raise OSError("the storage did not keep what was written to it")
        return True

    @_as_os_error()
    def remove(self, path: str) -> None:
        if self.exists(path):
            self._system.delete([path])

    def _try_claim(self, folder: str) -> bool:
        self._claim, self._claimed_at = self.join(folder, _CLAIM + uuid.uuid4().hex), time.time()
        self._create(self._claim, _CLAIM_TEXT)
        claims = self._match(self.join(folder, _CLAIM + "*"))
        now = claims.pop(self._claim, None)  # by the store's clock, which all writers share
        if now is None:
            raise OSError("the storage does not list a file just written to it")
        expired = [path for path, written in claims.items() if now - written > LEASE_SECONDS]
        for path in expired:
            with suppress(OSError):  # a rival may be removing it too
                self.remove(path)
        return len(expired) == len(claims)

    def _keep_claim(self) -> None:
        if not self.exists(self._claim):
            raise OSError(f"another writer took over after a pause of more than {LEASE_SECONDS:g} s")
        if time.time() - self._claimed_at > LEASE_SECONDS / 4:
            self._claimed_at = time.time()
            self._create(self._claim, _CLAIM_TEXT)

    @_as_os_error()
    def _settle(self, folder: str) -> None:
        """A whole part may have been seen, so it takes its place: dropping it would invite a second draw."""
        for part in self._match(self.join(folder, _PART + "*")):
            named = _PART_NAME.fullmatch(part.rpartition("/")[2])
            if named and hashlib.sha256(self.read(part)).hexdigest() == named["digest"]:
                if self._system.has_dirs():  # such systems do not rename onto a file
                    self.remove(self.join(folder, named["name"]))
                self._system.rename([part], [self.join(folder, named["name"])])
            self.remove(part)

    def _upload(self, client: Any, path: str, data: bytes, overwrite: bool) -> bool:
        bucket, name = path.partition("://")[2].split("/", 1)
        blob = client.bucket(bucket).blob(name)
        try:
            blob.upload_from_string(data, _media_type(path), if_generation_match=None if overwrite else 0)
        except Exception as error:
            if getattr(error, "code", None) != _PRECONDITION_FAILED:
                raise
            return self.read(path) == data  # the client's retry may have met its own first attempt
        return True

    @_as_os_error()
    def _create(self, path: str, data: bytes) -> None:
        with self._system.create(path, _media_type(path), CompressionTypes.UNCOMPRESSED) as file:
            file.write(data)

    def _match(self, pattern: str) -> dict[str, float]:
        """Each path that matches, with the time it was written."""
        return {file.path: file.last_updated_in_seconds for file in self._list(pattern)}

    @_as_os_error()
    def _list(self, pattern: str) -> list[Any]:
        return self._system.match([pattern])[0].metadata_list


def _media_type(path: str) -> str:
    return mimetypes.guess_type(path)[0] or "application/octet-stream"
