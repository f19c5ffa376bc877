"""Writes through Beam's file systems, where one object is atomic and a folder is not.

Writers of a folder take turns. Each puts down a claim, and goes on only if a listing then shows no other: on
a store with consistent listings two cannot both do so. A claim that has outlived its lease belonged to a
killed writer. A writer that was only paused for that long is stopped by Cloud Storage's own precondition.
"""

from __future__ import annotations

import mimetypes
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems

from ldp.errors import InputError
from pipelines.output.content import Content, chunks_of, replaced_names

LEASE_SECONDS = 120.0
_CLAIM, _PART = ".ldp-claim-", ".ldp-part-"
_PRECONDITION_FAILED = 412


class Bucket:
    def __init__(self, address: str) -> None:
        if any(letter in address for letter in "*?["):
            raise InputError(f"{address} holds *, ? or [, which Beam reads as a pattern; choose another name")
        try:
            self._system = FileSystems.get_filesystem(address)
        except ValueError:
            raise InputError(
                f"no file system is installed for {address}; check the address, and for gs:// install the "
                "gcp extra"
            ) from None

    def join(self, folder: str, name: str) -> str:
        return f"{folder.rstrip('/')}/{name}"

    def exists(self, path: str) -> bool:
        return bool(self._system.exists(path))

    def read(self, path: str) -> bytes:
        with self._system.open(path, compression_type=CompressionTypes.UNCOMPRESSED) as file:
            return bytes(file.read())

    def folders_with(self, parent: str, name: str) -> list[str]:
        return sorted(path.rpartition("/")[0] for path in self._match(self.join(parent, f"*/{name}")))

    def write_file(self, path: str, content: Content, overwrite: bool, owner_only: bool) -> bool:
        with self.turn(path.rpartition("/")[0]):
            return self.put(path, content, overwrite)

    def write_folder(
        self, folder: str, files: Mapping[str, Content], overwrite: bool, obsolete: str | None
    ) -> bool:
        """The first file marks a whole set, so it is the first to go and the last to come."""
        with self.turn(folder) as claim:
            present = [path.rpartition("/")[2] for path in self._match(self.join(folder, "*"))]
            marker, *others = replaced_names(files, present, obsolete)
            if marker in present and not overwrite:
                return False
            for name in marker, *others:
                self.remove(self.join(folder, name))
            for name in reversed(list(files)):
                self._create(claim, b"")  # renews the lease
                self.put(self.join(folder, name), files[name], overwrite=True)
        return True

    def recover(self, folder: str) -> None:
        if self._match(self.join(folder, ".ldp-*")):
            self.probe(folder)

    def probe(self, folder: str) -> None:
        with self.turn(folder):
            pass

    @contextmanager
    def turn(self, folder: str) -> Iterator[str]:
        """Wait to be the folder's only writer, and clear away what killed ones left."""
        token = uuid.uuid4()
        claim = self.join(folder, _CLAIM + token.hex)
        if self._system.has_dirs() and not self.exists(folder):
            self._system.mkdirs(folder)
        try:
            pause = 0.05 * (1 + token.int % 1000 / 1000)  # rivals must not retry in step
            while not self._claim(folder, claim):
                self.remove(claim)
                time.sleep(pause)
                pause = min(pause * 1.5, 2 + token.int % 1000 / 1000)
            for part in self._match(self.join(folder, _PART + "*")):
                self.remove(part)
            yield claim
        finally:
            self.remove(claim)

    def put(self, path: str, content: Content, overwrite: bool) -> bool:
        """Write one object whole, during a turn. False if it exists and is to stay."""
        if not overwrite and self.exists(path):
            return False
        if hasattr(self._system, "_gcsIO"):  # Beam has no public way to a conditional write
            return self._upload(self._system._gcsIO().client, path, b"".join(chunks_of(content)), overwrite)
        # Beam's writers commit whatever they hold when closed, also after a failure.
        part = self.join(path.rpartition("/")[0], _PART + uuid.uuid4().hex)
        try:
            self._create(part, content, _media_type(path))
            if self._system.has_dirs():  # such systems do not rename onto a file
                self.remove(path)
            self._system.rename([part], [path])
        finally:
            self.remove(part)
        return True

    def remove(self, path: str) -> None:
        if self.exists(path):
            self._system.delete([path])

    def _claim(self, folder: str, claim: str) -> bool:
        self._create(claim, b"")
        claims = self._match(self.join(folder, _CLAIM + "*"))
        now = claims.pop(claim, None)  # by the store's clock, which all writers share
        if now is None:
            raise OSError(f"{folder} does not list a file just written to it; choose other storage")
        expired = [path for path, written in claims.items() if now - written > LEASE_SECONDS]
        for path in expired:
            self.remove(path)
        return len(expired) == len(claims)

    def _upload(self, client: Any, path: str, data: bytes, overwrite: bool) -> bool:
        bucket, name = path.partition("://")[2].split("/", 1)
        try:
            client.bucket(bucket).blob(name).upload_from_string(
                data, content_type=_media_type(path), if_generation_match=None if overwrite else 0
            )
        except Exception as error:
            if getattr(error, "code", None) != _PRECONDITION_FAILED:
                raise OSError(str(error)) from error
            return self.read(path) == data  # the client's retry may have met its own first attempt
        return True

    def _create(self, path: str, content: Content, media_type: str = "application/octet-stream") -> None:
        try:
            with self._system.create(path, media_type, CompressionTypes.UNCOMPRESSED) as file:
                for chunk in chunks_of(content):
                    file.write(chunk)
        except (OSError, InputError):
            raise
        except Exception as error:  # each cloud client has exceptions of its own
            raise OSError(str(error)) from error

    def _match(self, pattern: str) -> dict[str, float]:
        """Each path that matches, with the time it was written."""
        found = self._system.match([pattern])[0].metadata_list
        return {file.path: file.last_updated_in_seconds for file in found}


def _media_type(path: str) -> str:
    return mimetypes.guess_type(path)[0] or "application/octet-stream"
