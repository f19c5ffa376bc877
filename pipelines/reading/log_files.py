"""Which files make up a log: the members of a zip, standard input, and only what its writer committed."""

from __future__ import annotations

import atexit
import json
import os
import re
import shutil
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import cache

from ldp.errors import InputError
from userldp.pipelines.notices import notify
from userldp.pipelines.reading.files import (
    Inside,
    find_files,
    is_data,
    is_local,
    names_like,
    open_file,
    open_zip,
)
from userldp.pipelines.runners.workspace import workspace

STANDARD_INPUT = "-"

# Real logs shrink twentyfold or so. Deflate's best is about a thousandfold.
_LARGE_ZIP_BYTES, _MOST_ZIP_RATIO = 256 << 20, 250
_SIDECAR = re.compile(r".*\.(metadata|manifest|checksum|md5|sha[0-9]+|avsc)", re.IGNORECASE)
_PERHAPS_SIDECAR = re.compile(
    r"manifest|metadata|schema|checksum|(md5|sha[0-9]+)sum|licen[cs]e", re.IGNORECASE
)
_UNFINISHED = re.compile(r"\.(tmp|inprogress(\..*)?|crdownload|_COPYING_)$")
_HIVE_TRANSACTION = re.compile(r"(delete_)?delta_[0-9]{7,}_[0-9]{7,}.*|base_[0-9]{7,}(_v[0-9]+)?")
_TABLE_MARKS = {
    "Delta": "_delta_log/*",
    "Hudi": ".hoodie/*",
    "Iceberg": "metadata/*.metadata.json",
    "Paimon": "snapshot/snapshot-*",
}


def is_delta_table(path: str) -> bool:
    return (
        path != STANDARD_INPUT
        and "*" not in path
        and bool(path)
        and bool(names_like(local_form(path), _TABLE_MARKS["Delta"], 1))
    )


def local_form(path: str) -> str:
    return os.path.expanduser(path.removeprefix("file://"))


def log_files(path: str, ignore: Iterable[str] = ()) -> dict[str, int]:
    """The size of each file that holds rows of the log. A file that is named outright is always one."""
    if path == STANDARD_INPUT:
        saved = _saved_input(sys.stdin)
        return {Inside.of("standard input", saved): os.path.getsize(saved)}
    sizes = find_files(path)
    if list(sizes) in ([path], [os.path.abspath(local_form(path))]):
        return sizes
    ignored = set(map(os.path.abspath, ignore)) if len(sizes) > 1 else set()
    names = [name for name in sizes if os.path.abspath(name) not in ignored and not _SIDECAR.fullmatch(name)]
    left_out = {name for name in names if _UNFINISHED.search(name)}
    for folder in dict.fromkeys(
        folder for name in dict.fromkeys(map(os.path.dirname, names)) for folder in _upwards(name)
    ):
        _refuse_table(folder, path)
        left_out |= _left_by_spark_stream(folder, names)
    left_out |= _left_by_databricks(names)
    if left_out:
        notify(
            f"passed over {len(left_out):,} files that their writer did not commit or has replaced, "
            f"such as {min(left_out)}"
        )
    return {name: sizes[name] for name in names if name not in left_out}


def may_be_sidecar(path: str) -> bool:
    """A log may have such a name too, so these are passed over only if they are no log."""
    return _PERHAPS_SIDECAR.search(os.path.basename(path)) is not None


def zip_members(path: str) -> dict[str, int]:
    """The members that hold rows, by the rules for a folder."""
    listing = uuid.uuid4().hex
    archive = open_zip(path, listing, os.getpid())
    members = [member for member in archive.infolist() if not member.filename.endswith("/")]
    names = [member.filename for member in members]
    if any(name.endswith(("[Content_Types].xml", "META-INF/manifest.xml")) for name in names):
        raise InputError(f"{path} is a spreadsheet or a document; export the log from it as CSV")
    if any(
        re.search(r"(^|/)(_delta_log|\.hoodie|_spark_metadata)/|\.metadata\.json$|(^|/)_committed_", name)
        for name in names
    ):
        raise InputError(f"{path} holds a table whose files keep deleted or uncommitted rows; unpack it")
    if len(set(names)) < len(names):
        raise InputError(f"{path} has two members of one name; pack it again")
    with open_file(path) as raw:
        packed, unpacked = raw.seek(0, os.SEEK_END), sum(member.file_size for member in members)
    if unpacked > max(_LARGE_ZIP_BYTES, _MOST_ZIP_RATIO * packed):
        raise InputError(
            f"{path} would unpack to {unpacked >> 20:,} MiB, over the limit of {_MOST_ZIP_RATIO} times its "
            "size; unpack it yourself if it really is a log"
        )
    return {
        Inside.of(f"{path}/{member.filename}", path, member.filename, listing): member.file_size
        for member in members
        if is_data(member.filename) and not _SIDECAR.fullmatch(member.filename)
    }


@cache
def _saved_input(stream: object) -> str:
    """A log is read more than once. The copy is private, and goes when this process ends."""
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("nothing is piped to standard input; pipe the log in, or name its file")
    stack = ExitStack()
    atexit.register(stack.close)
    saved = os.path.join(stack.enter_context(workspace()), "input")
    with open(saved, "wb") as copy:
        shutil.copyfileobj(sys.stdin.buffer, copy)
    return saved


def _upwards(folder: str) -> Iterator[str]:
    """The folder and those above it that can be a table's root, which a partition's folder is not."""
    while folder.partition("://")[2] or (is_local(folder) and folder.strip("/") and not folder.endswith(":")):
        if "=" not in os.path.basename(folder):
            yield folder
        folder = folder.rpartition("/")[0].rstrip("/")


def _refuse_table(folder: str, path: str) -> None:
    if _HIVE_TRANSACTION.fullmatch(os.path.basename(folder)):
        raise InputError(
            f"{path} has files of a transactional Hive table, which keep deleted rows; export it to Parquet"
        )
    for kind, mark in _TABLE_MARKS.items():
        if names_like(folder, mark, 1):
            cure = "give that folder itself as the log" if kind == "Delta" else "export it to Parquet"
            raise InputError(
                f"{path} has files of the {kind} table {folder}, which keep deleted rows; {cure}"
            )


def _left_by_spark_stream(folder: str, names: list[str]) -> set[str]:
    """A Spark stream lists each batch's files once the batch is whole."""
    logs = [
        name for name in names_like(folder, "_spark_metadata/*") if re.search(r"/[0-9]+(\.compact)?$", name)
    ]
    if not logs:
        return set()
    entries = [entry for log in logs for entry in _commit_entries(log)]
    committed = {os.path.basename(str(entry.get("path"))) for entry in entries}
    return {
        name for name in names if name.startswith(folder + "/") and os.path.basename(name) not in committed
    }


def _left_by_databricks(names: list[str]) -> set[str]:
    """Databricks marks each write as started and as committed, and an overwrite leaves the old files."""
    writes = {name: found[1] for name in names if (found := re.search(r"-tid-([0-9]+)-[^/]*$", name))}
    dead = set()
    for folder in set(map(os.path.dirname, writes)):
        commits = names_like(folder, "_committed_*")
        started, done = (
            {name.rpartition("_")[2] for name in marks}
            for marks in (names_like(folder, "_started_*"), commits)
        )
        dead |= {
            f"{folder}/{name}"
            for commit in commits
            for entry in _commit_entries(commit)
            for name in entry.get("removed", ())
        }
        dead |= {
            name
            for name, write in writes.items()
            if os.path.dirname(name) == folder and write in started - done
        }
    return dead & set(names)


def _commit_entries(path: str) -> list[dict]:
    with open_file(path) as file:
        try:
            return [json.loads(line) for line in file.read().splitlines() if line.startswith(b"{")]
        except (ValueError, RecursionError):
            raise InputError(f"the list of committed files {path} is damaged; copy it again") from None
