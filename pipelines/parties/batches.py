"""A batch: a folder of report files, with a manifest that says whether they were shuffled together."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import apache_beam as beam

from ldp.documents import parse_document
from ldp.errors import BudgetError, InputError
from ldp.mechanisms.randomness import Random
from ldp.parties.plan import Plan
from ldp.parties.reports import wire_size
from ldp.typed_json import decode
from userldp.pipelines.parties.report_files import report_lines
from userldp.pipelines.publishing import check_writable, write_folder
from userldp.pipelines.publishing.content import Content
from userldp.pipelines.publishing.release_folder import holds
from userldp.pipelines.publishing.storage import storage_for
from userldp.pipelines.reading.files import open_file
from userldp.pipelines.runners.staging import Staging
from userldp.transforms.parties.chunks import ReportChunk, ShuffledBatch

FORMAT, VERSION = "userldp-batch", 3
MANIFEST = "batch.json"
MOST_MANIFEST_BYTES = 2**12
REPORTS_IN_A_FILE = 2**20
REPORT_FILES = "reports-[0-9]*.txt"
_PIECE = "reports"


@dataclass(frozen=True)
class Output:
    folder: str
    overwrite: bool


@dataclass(frozen=True)
class Manifest:
    plan: str  # its fingerprint
    reports: int
    shuffled: str | None  # a random name, which tells a copy of a batch from another batch
    name: str | None = None  # the same for a holder's batch, which is not shuffled
    users: int | None = None  # how many of the reports are real, if the shuffler added dummies

    def __post_init__(self) -> None:
        if self.reports < 0:
            raise ValueError("its count of reports is negative")
        if self.users is not None and not (self.shuffled and 1 <= self.users <= self.reports):
            raise ValueError("its count of users is impossible")

    @property
    def batch(self) -> ShuffledBatch | None:
        return None if self.shuffled is None else ShuffledBatch(self.shuffled, self.reports, self.users)

    @property
    def version(self) -> int:
        """The oldest that can hold it, so that a party with an older userldp reads what it can."""
        return 3 if self.users is not None else 1 if self.name is None else 2

    def file_names(self) -> Iterator[str]:
        """Names and sizes follow from the count alone, so they say nothing of the reports' order."""
        return (f"reports-{number:05d}.txt" for number in range(-(-self.reports // REPORTS_IN_A_FILE)))

    def to_json(self) -> str:
        members = {
            key: value for key, value in asdict(self).items() if key == "shuffled" or value is not None
        }
        return json.dumps({"format": FORMAT, "version": self.version, **members}, indent=2) + "\n"

    @classmethod
    def from_json(cls, text: bytes, path: str) -> Manifest:
        try:
            members = parse_document(text)
            if not isinstance(members, dict) or members.pop("format", None) != FORMAT:
                raise ValueError("it is not the manifest of a batch")
            if not 1 <= (version := decode(members.pop("version", None), int, "its version")) <= VERSION:
                raise ValueError(
                    f"it has version {version}, and this userldp reads {VERSION} (upgrade userldp)"
                )
            manifest: Manifest = decode({**members, "kind": "manifest"}, cls, "manifest")
            if manifest.version != version:
                raise ValueError(f"its members are not those of version {version} (upgrade userldp)")
        except ValueError as error:
            raise InputError(f"{path} cannot be used: {error}; get the batch anew") from None
        return manifest


def read_manifest(path: str) -> Manifest:
    with open_file(path) as file:
        return Manifest.from_json(file.read(MOST_MANIFEST_BYTES), path)


def manifest_in(folder: str) -> Manifest | None:
    return read_manifest(storage_for(folder).join(folder, MANIFEST)) if holds(folder, MANIFEST) else None


def check_batch_destination(folder: str, overwrite: bool) -> None:
    check_writable(folder)
    if not overwrite and (holds(folder, MANIFEST) or holds(folder, "reports-00000.txt")):
        raise _taken(folder)


class StageChunks(beam.PTransform):
    """Writes each chunk where only the launcher looks. A retried write leaves a piece that no list names."""

    def __init__(self, staging: Staging) -> None:
        super().__init__()
        self._staging = staging

    def expand(self, chunks: beam.PCollection) -> beam.PCollection:
        pieces = chunks | "Write" >> beam.Map(_stage_chunk, self._staging.folder) | beam.combiners.ToList()
        return pieces | "List" >> beam.Map(_stage_list, self._staging)


def publish_batch(staging: Staging, plan: Plan, output: Output) -> Manifest:
    """Put the staged chunks in order and write them as one batch, complete or not at all."""
    pieces = sorted(json.loads(staging.read_one("pieces")), key=lambda piece: piece["position"])
    shuffled, users = (pieces[0]["shuffled"], pieces[0]["users"]) if pieces else (None, None)
    if users is not None:
        _refuse_second_draw(plan, output)
    name = None if shuffled else Random().words(2).tobytes().hex()
    manifest = Manifest(plan.fingerprint, sum(piece["reports"] for piece in pieces), shuffled, name, users)
    lines = partial(_lines_from, pieces, line_bytes=2 * wire_size(plan.round.report_bounds) + 1)
    names = enumerate(manifest.file_names())
    _write_batch(manifest, {name: lines(number * REPORTS_IN_A_FILE) for number, name in names}, output)
    return manifest


def _refuse_second_draw(plan: Plan, output: Output) -> None:
    """Whoever sees the same reports among two draws of the dummies learns twice as much."""
    present = manifest_in(output.folder)
    is_cut_short = present is None and holds(output.folder, "reports-00000.txt")
    if is_cut_short or (present is not None and present.shuffled and present.plan == plan.fingerprint):
        raise BudgetError(
            f"{output.folder} already holds reports that may have been seen among other dummies, and a "
            "second draw would cost their users again; use that batch or, for other users, another output"
        )


def copy_batch(local_folder: str, manifest: Manifest, output: Output) -> None:
    files = {name: _read_when_needed(Path(local_folder, name)) for name in manifest.file_names()}
    _write_batch(manifest, files, output)


def is_copy(folder: str, local_folder: str, manifest: Manifest) -> bool:
    storage = storage_for(folder)
    return all(
        holds(folder, name)
        and storage.read(storage.join(folder, name)) == Path(local_folder, name).read_bytes()
        for name in (MANIFEST, *manifest.file_names())
    )


def _write_batch(manifest: Manifest, reports: Mapping[str, Content], output: Output) -> None:
    files = {MANIFEST: manifest.to_json(), **reports}
    if not write_folder(output.folder, files, output.overwrite, obsolete=REPORT_FILES):
        raise _taken(output.folder)


def _read_when_needed(path: Path) -> Iterator[bytes]:
    yield path.read_bytes()


def _lines_from(pieces: Sequence[dict[str, Any]], first: int, line_bytes: int) -> Iterator[bytes]:
    stop = first + REPORTS_IN_A_FILE
    for piece, end in zip(pieces, accumulate(piece["reports"] for piece in pieces), strict=True):
        begin = end - piece["reports"]
        if begin < stop and end > first:
            text = storage_for(piece["path"]).read(piece["path"])
            yield text[max(first - begin, 0) * line_bytes : (stop - begin) * line_bytes]


def _stage_chunk(chunk: ReportChunk, staging_folder: str) -> dict[str, Any]:
    storage = storage_for(staging_folder)
    folder = storage.join(staging_folder, "chunk" + Random().words(2).tobytes().hex())
    write_folder(folder, {_PIECE: report_lines(chunk.messages)})
    return {
        "path": storage.join(folder, _PIECE),
        "position": chunk.position,
        "reports": len(chunk.messages),
        "shuffled": chunk.batch and chunk.batch.name,
        "users": chunk.batch and chunk.batch.users,
    }


def _stage_list(pieces: list[dict[str, Any]], staging: Staging) -> None:
    staging.write("pieces", json.dumps(pieces))


def _taken(folder: str) -> InputError:
    return InputError(f"{folder} already holds reports; choose another output or add `overwrite=True`")
