"""Where workers leave a job's results for the process that launched it."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import GoogleCloudOptions, PipelineOptions

from userldp.pipelines.publishing.storage import storage_for, write_folder, writing_to
from userldp.pipelines.runners.runner import is_embedded

_CONTENT = "content.json"


@dataclass(frozen=True)
class Staging:
    """A result has a folder of its own, so that writers in a bucket never wait for each other."""

    folder: str
    retried: bool = True  # whether the runner may repeat a step, or outlive a worker that dies in one

    def write(self, name: str, text: str) -> None:
        folder = storage_for(self.folder).join(self.folder, name)
        if self.retried:
            write_folder(folder, {_CONTENT: text})
        else:
            with writing_to(folder):
                os.mkdir(folder)
                Path(folder, _CONTENT).write_bytes(text.encode())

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
        yield Staging(local_folder, retried=not is_embedded(options))
        return
    folder = FileSystems.join(shared, f"userldp-{uuid.uuid4().hex}")
    if "://" not in folder:
        os.makedirs(folder, mode=0o700)
    try:
        yield Staging(folder)
    finally:
        with suppress(OSError):
            FileSystems.delete([folder + "/"])
