"""From the paths on a command line to the reports in them."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any

import apache_beam as beam

from ldp.errors import InputError
from ldp.parties.plan import Plan
from userldp.pipelines.parties.batches import MANIFEST, REPORT_FILES, manifest_in, read_manifest
from userldp.pipelines.parties.report_files import ReportSplit, split_file
from userldp.pipelines.reading.files import find_files, is_local
from userldp.transforms.parties.chunks import ShuffledBatch


class ReadReports(beam.PTransform):
    """Batches, report files, folders and patterns to `ReportChunk`s. They are checked when it is made.

    Reports count as shuffled only where their batch is named whole, by its folder.
    """

    def __init__(self, paths: Sequence[str], plan: Plan) -> None:
        super().__init__()
        self.batches: dict[ShuffledBatch, str] = {}  # the folder of each
        self.size = 0
        self._folders: dict[str, str] = {}  # of every batch that has a name
        self._plan = plan
        self._splits: dict[str, list[ReportSplit]] = {}
        for path in paths:
            self._add(path)

    def expand(self, pipeline: Any) -> beam.PCollection:
        splits = [split for of_file in self._splits.values() for split in of_file]
        return pipeline | "Splits" >> beam.Create(splits) | "Read" >> beam.FlatMap(_read)

    def reads_from(self, folder: str) -> bool:
        return any(path.startswith(identity(folder) + "/") for path in self._splits)

    def shuffled_folders(self) -> list[str]:
        """The plan's shuffled batches that are read, also in part: a pattern may match only their files."""
        parts = (path.rpartition("/") for path in self._splits)
        homes = {folder or "/" for folder, _, name in parts if fnmatchcase(name, REPORT_FILES)}
        beside = [
            folder
            for folder in sorted(homes)
            if (manifest := manifest_in(folder))
            and manifest.batch
            and manifest.plan == self._plan.fingerprint
        ]
        return list(dict.fromkeys([*self.batches.values(), *beside]))

    def _add(self, path: str) -> None:
        files = find_files(path)
        manifests = [file for file in files if file.rpartition("/")[2] == MANIFEST]
        for manifest in manifests:
            self._add_batch(manifest, files)
        for file, size in files.items():
            self._add_file(file, size, None)

    def _add_batch(self, manifest_path: str, files: dict[str, int]) -> None:
        """Takes the batch's own files out of `files`."""
        folder = manifest_path.rpartition("/")[0]
        del files[manifest_path]
        manifest = read_manifest(manifest_path)
        is_ours = manifest.plan == self._plan.fingerprint
        batch, batch_name = (manifest.batch, manifest.shuffled or manifest.name) if is_ours else (None, None)
        if batch_name in self._folders:
            raise InputError(f"{folder} and {self._folders[batch_name]} are the same batch; give it once")
        if batch_name is not None:
            self._folders[batch_name] = folder
        if batch is not None:
            self.batches[batch] = folder
        for name in manifest.file_names():
            path = f"{folder}/{name}"
            if path not in files:
                raise InputError(f"the batch {folder} lacks {name}; name its folder, or get it anew")
            self._add_file(path, files.pop(path), batch, manifest.name)

    def _add_file(self, path: str, size: int, batch: ShuffledBatch | None, name: str | None = None) -> None:
        if identity(path) in self._splits:
            raise InputError(f"{path} is given twice, so its users would count twice; give it once")
        source = identity(path) if name is None else f"{identity(path)} (of the batch {name})"
        self._splits[identity(path)] = split_file(path, size, batch, source)
        self.size += size


def identity(path: str) -> str:
    """The same for every spelling of a path."""
    return os.path.realpath(path) if is_local(path) else path.rstrip("/")


def _read(split: Any) -> Iterator[Any]:
    return split.read()
