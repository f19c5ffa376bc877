import gzip
import io
import os
import pickle
import re
import sys

import pyarrow as pa
import pytest
from apache_beam.io.filesystem import FileMetadata
from apache_beam.io.localfilesystem import LocalFileSystem

from ldp.errors import InputError
from tests.pipelines.reading.support import parquet_bytes, read, write
from userldp.pipelines.reading import Log, read_domain
from userldp.pipelines.reading.binary_formats import parquet

FOLDER = {
    "_SUCCESS": b"",
    ".part-0.crc": b"\0\1",
    "README.md": b"Our log",
    "_temporary/0/part-9.csv": b"user_id,item\n9,a\n",
    "day=1/part-0.parquet": parquet_bytes({"user_id": [1], "item": ["a"]}),
    "day=1/part-1.parquet": parquet_bytes({"item": [7], "user_id": [1.0]}),
    "day=1/part-2.csv": b"",
    "day=2/part-0.csv.gz": gzip.compress(b"item;user_id\nb;1.0\n"),
    "day=2/item=x%2Fy/part-0.parquet": parquet_bytes({"user_id": ["1"]}),
    "day=2/item=007/part-0.jsonl": b'{"user_id": 1}',
    "day=2/item=__HIVE_DEFAULT_PARTITION__/part-0.csv": b"user_id\n1\n",
}
FOLDER_ROWS = [("1", item) for item in ("007", "7", "a", "b", "x/y", None)]


class MemoryFileSystem(LocalFileSystem):
    """Beam finds it by its scheme, as it finds the one for gs://. Like a bucket, it has no folders."""

    files = {f"memory://bucket/log/{name}": content for name, content in FOLDER.items()} | {
        "memory://bucket/log-old/part-0.csv": b"user_id,item\n9,a\n",
        "memory://bucket/domain.txt": b"a\nb\n",
    }

    @classmethod
    def scheme(cls):
        return "memory"

    def has_dirs(self):
        return False

    def exists(self, path):
        return path in self.files

    def metadata(self, path):
        return FileMetadata(path, len(self.files[path]))

    def _list(self, prefix):
        return [self.metadata(path) for path in self.files if path.startswith(prefix)]

    def open(self, path, compression_type):
        return io.BytesIO(self.files[path])


@pytest.fixture
def folder(tmp_path):
    for name, content in FOLDER.items():
        write(tmp_path / "log" / name, content)
    return tmp_path / "log"


@pytest.mark.parametrize("ending", ["", "/", "/*", "/**", "/**/part-*", "/day=[12]"])
def test_a_folder_of_mixed_files_is_one_log(folder, ending):
    assert read(f"{folder}{ending}")[0] == FOLDER_ROWS


@pytest.mark.parametrize("ending", ["", "/", "/*", "/**", "/day=[12]"])
def test_a_bucket_reads_as_a_folder_does(ending):
    assert read(f"memory://bucket/log{ending}")[0] == FOLDER_ROWS


def test_single_files_are_read_from_a_bucket():
    assert read("memory://bucket/log/day=1/part-0.parquet")[0] == [("1", "a")]
    assert read_domain("memory://bucket/domain.txt").items == ("a", "b")


def test_a_file_named_outright_is_read_whatever_its_name(tmp_path):
    assert read(write(tmp_path / "_log [1].csv", "user_id,item\n1,a"))[0] == [("1", "a")]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems insist on Unicode names")
def test_a_name_in_a_legacy_encoding_is_no_obstacle(tmp_path):
    write(tmp_path / os.fsdecode(b"item=caf\xe9/caf\xe9.parquet"), parquet_bytes({"user_id": [1]}))
    assert read(tmp_path)[0] == [("1", "caf\ufffd")]


def test_links_do_not_make_a_file_count_twice(folder):
    (folder / "latest").symlink_to(folder / "day=1")
    (folder / "day=1" / "up").symlink_to(folder)
    assert read(folder)[0] == FOLDER_ROWS


def test_the_domain_may_lie_in_the_logs_folder(folder):
    domain = write(folder / "domain.txt", "a\nb\n")
    assert read(folder, ignore=(str(domain),))[0] == FOLDER_ROWS


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("notes.txt", "hello", r"notes\.txt has no column"),
        ("part-3.parquet", "", "cut short"),
        ("_delta_log/0.json", "{}", "Delta table .* damaged"),
    ],
)
def test_a_folder_is_refused_for_one_bad_file(folder, name, content, cause):
    write(folder / name, content)
    with pytest.raises(InputError, match=cause):
        Log(folder).splits()


@pytest.mark.parametrize(
    "path", ["absent.csv", "absent/*.csv", "memory://bucket/absent", "nowhere://log", ""]
)
def test_a_missing_file_is_named(path):
    for attempt in (read, read_domain):
        with pytest.raises(InputError, match=re.escape(path) + ".*; "):
            attempt(path)


def test_a_pipe_is_refused_without_waiting_for_it(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="save it to a file"):
        read(tmp_path / "pipe")


def test_parquet_is_split_by_row_group_and_keeps_its_cheap_types(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "BATCH_ROWS", 40)
    log = Log(
        write(
            tmp_path / "log", parquet_bytes({"user_id": range(100), "item": ["a"] * 100}, row_group_size=20)
        )
    )
    splits = pickle.loads(pickle.dumps(log.splits()))
    assert [split.rows for split in splits] == [40, 40, 20]
    table = pa.Table.from_batches(batch for split in splits for batch, _ in log.read(split))
    assert table["user"].to_pylist() == list(range(100))
    assert pa.types.is_dictionary(table["item"].type)


@pytest.mark.parametrize("row", ["1234,abc\n", '{"user_id": 1, "item": "a"}\n'])
def test_text_has_its_rows_estimated_and_comes_in_bounded_batches(tmp_path, monkeypatch, row):
    monkeypatch.setattr("userldp.pipelines.reading.log.BATCH_ROWS", 10_000)
    log = Log(write(tmp_path / "log", "user_id,item\n" * (row[0] != "{") + row * 50_000))
    (split,) = pickle.loads(pickle.dumps(log.splits()))
    assert split.rows == pytest.approx(50_000, rel=0.01)
    assert [len(batch) for batch, _ in log.read(split)] == [10_000] * 5
