"""Where workers leave a job's results for the process that launched it."""

from __future__ import annotations

import os
import pickle
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import GoogleCloudOptions, PipelineOptions

from ldp.releases.release import Release
from userldp.pipelines.publishing.content import chunks_of
from userldp.pipelines.publishing.storage import storage_for, write_folder, writing_to
from userldp.pipelines.runners.runner import is_embedded

_CONTENT = "content"


@dataclass(frozen=True)
class Staging:
    """A result has a folder of its own, so that writers in a bucket never wait for each other."""

    folder: str
    # In the embedded runner's own folder, nobody else writes, and no step is repeated or dies alone.
    is_private: bool = False

    def write(self, name: str, content: str | bytes) -> None:
        folder = storage_for(self.folder).join(self.folder, name)
        if not self.is_private:
            write_folder(folder, {_CONTENT: content})
            return
        with writing_to(folder):
            os.mkdir(folder)
            Path(folder, _CONTENT).write_bytes(b"".join(chunks_of(content)))

    def write_release(self, name: str, release: Release) -> None:
        """A pickle is many times faster, and is trusted only where nobody else could have written it."""
        self.write(f"release{name}", pickle.dumps(release) if self.is_private else release.to_json())

    def read_releases(self) -> list[Release]:
        return [
            pickle.loads(own) if self.is_private else Release.from_json(own) for own in self.read("release")
        ]

    def read(self, prefix: str) -> list[bytes]:
        storage = storage_for(self.folder)
        folders = storage.folders_with(self.folder, _CONTENT)
        named = [folder for folder in folders if folder.rpartition("/")[2].startswith(prefix)]
        return [storage.read(storage.join(folder, _CONTENT)) for folder in named]

    def read_one(self, name: str) -> bytes:
        found = self.read(name)
        if not found:
            raise OSError("the job's results are not here; give a --temp_location that all workers share")
        return found[0]


@contextmanager
def staging_for(options: PipelineOptions, local_folder: str) -> Iterator[Staging]:
    """Under a cluster's --temp_location, or else in this run's private folder."""
    shared = options.view_as(GoogleCloudOptions).temp_location
    if is_embedded(options) or not shared:
        yield Staging(local_folder, is_private=is_embedded(options))
        return
    folder = FileSystems.join(shared, f"userldp-{uuid.uuid4().hex}")
    if "://" not in folder:
        os.makedirs(folder, mode=0o700)
    try:
        yield Staging(folder)
    finally:
        with suppress(OSError):
            FileSystems.delete([folder + "/"])
