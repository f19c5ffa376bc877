"""Files and folders as warehouses, shells and trackers export them."""

import gzip
import io
import json
import sys
import zlib

import pandas as pd
import pyarrow as pa
import pytest

from ldp.errors import InputError
from tests.pipelines.reading.support import parquet_bytes, read, table_bytes, write, zip_bytes
from userldp.pipelines.reading.binary_formats import parquet
from userldp.transforms.records.figures import LogFigures

ROWS = [("1", "a"), ("2", "b")]
CSV = "user_id,item\n1,a\n2,b\n"
TWO = {"columns": "user_id,item"}
COLUMNS = {"user_id": [1, 2], "item": ["a", "b"]}
PARQUET = parquet_bytes(COLUMNS)

READ = {
    "no header": ("1,a\n2,b\n", TWO),
    "a header all the same": (CSV, TWO),
    "hive": ("1\x01a\n2\x01b\n", TWO),
    "hive, deflated": (zlib.compress(b"1\x01a\n2\x01b\n"), TWO),
    "a hive map": (
        "1\x01os\x03x\x02page\x03a\n2\x01page\x03b\n",
        {"columns": "user_id,p", "item_column": "p.page"},
    ),
    "two colons": ("1::a::5\n2::b::5\n", {"columns": ["user_id", "item", "stars"]}),
    "two colons and a header": ("user_id::item\n1::a\n2::b\n", {}),
    "spaces": ('user_id item\n1 "a"\n2 b\n', {"delimiter": "space"}),
    "a spelt delimiter": ("1\x1ca\n2\x1cb\n", TWO | {"delimiter": "\\x1c"}),
    "a thorn": ("user_idþitem\n1þa\n2þb\n", {"delimiter": "þ"}),
    "positions": ("1\ta\t2\n2\tb\t1\n", {"user_column": "1", "item_column": "2"}),
    "the numbered header of pandas": (",0,1\n0,1,a\n1,2,b\n", {"user_column": "0", "item_column": "1"}),
    "kafka's console": (
        'null\t{"user": 1, "item": "a"}\nnull\t{"user": 2, "item": "b"}\n',
        {"columns": "key,value", "user_column": "value.user", "item_column": "value.item"},
    ),
    "psql": (" user_id | item \n---------+------\n       1 | a\n       2 | b\n(2 rows)\n\n", {}),
    "sqlcmd": ("user_id,item\n-------,----\n1,a\n2,b\n\n(2 rows affected)\n", {}),
    "mysql": (
        "+--+--+\n| user_id | item |\n+--+--+\n| 1 | a |\n| 2 | b |\n+--+--+\n2 rows in set (0.00 sec)\n",
        {},
    ),
    "a quoted phrase": ('user_id\titem\tquery\n1\ta\t"red shoes" cheap\n2\tb\t"24\n', {}),
    "joined line ends": ("user_id,item\n1,a\r2,b\r", {}),
    **{
        name: (parquet_bytes(COLUMNS, use_dictionary=False, column_encoding={"item": name}), {})
        for name in ("DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY", "PLAIN")
    },
    **{
        name: (
            parquet_bytes(
                COLUMNS, use_dictionary=False, column_encoding={"user_id": name}, data_page_version="2.0"
            ),
            {},
        )
        for name in ("DELTA_BINARY_PACKED", "BYTE_STREAM_SPLIT")
    },
    "parquet, gzipped": (gzip.compress(PARQUET), {}),
    "orc, zstd": (table_bytes("orc", pa.table(COLUMNS), compression="zstd"), {}),
    "orc, snappy": (table_bytes("orc", pa.table(COLUMNS), compression="snappy"), {}),
    "feather, lz4": (table_bytes("arrow", pa.table(COLUMNS), compression="lz4"), {}),
    **{
        f"avro, {codec}": (table_bytes("avro", pa.table(COLUMNS), codec=codec), {})
        for codec in ("deflate", "bzip2", "xz")
    },
    "zip": (
        zip_bytes(
            {
                "export/a.csv.gz": gzip.compress(b"user_id,item\n1,a"),
                "export/item=b/b.parquet": parquet_bytes({"user_id": [2]}),
                "__MACOSX/export/._a.csv": "\0",
                "README.txt": "Our log",
            }
        ),
        {},
    ),
}


@pytest.mark.parametrize("way", READ)
def test_an_export_is_read(tmp_path, way):
    content, options = READ[way]
    assert read(write(tmp_path / "log", content), **options) == (ROWS, LogFigures())


REFUSED = {
    "no header": ("1,a\n2,b\n", {}, "has no header.*`columns`"),
    "a header among the rows": ("1,a\n" + CSV, {}, "no header above its first row"),
    "too few names": ("1,a,5\n2,b,5\n", TWO, "have 3 cells, and `columns` names 2"),
    "two delimiters": ("1,a;x\n2,b;y\n", TWO, "choose with `delimiter`"),
    "an unknown delimiter": ("user_id~item\n1~a\n", {}, "`delimiter`"),
    "a row like a numbered header": ("0,1,2\n1,2,3\n", {"user_column": "1", "item_column": "2"}, "`columns`"),
    "a long title": ("note\n" * 101 + CSV, {}, "limit of 100 lines"),
    "other keys": (
        '{"user_pseudo_id": 1, "items": [{"item_id": 2}]}',
        {},
        "no column 'user_id' .*'items.item_id'",
    ),
    "encrypted parquet": (b"PARE" + bytes(30) + b"PARE", {}, "is encrypted"),
    "a sequence file": (b"SEQ\x06!org.apache.hadoop.io.Text", TWO, "Hadoop's own containers"),
    "an unknown quoting": (CSV, {"quoting": "single"}, "double, backslash, escaped, none"),
    "a quote for a delimiter": (CSV, {"delimiter": '"'}, "`delimiter`"),
    "hours": ("user_id,item,at\n1,a,2026012515\n", {"time_column": "at"}, "`time_format`"),
    "minutes": (parquet_bytes(COLUMNS | {"at": [2601251504] * 2}), {"time_column": "at"}, "`time_format`"),
}


@pytest.mark.parametrize("way", REFUSED)
def test_a_doubtful_export_is_refused_with_its_cure(tmp_path, way):
    content, options, cause = REFUSED[way]
    with pytest.raises(InputError, match=cause):
        read(write(tmp_path / "log", content), **options)


def test_hadoops_snappy_is_named(tmp_path):
    with pytest.raises(InputError, match="Hadoop's own compression"):
        read(write(tmp_path / "000000_0.snappy", b"\0\0\0\x04\0\0\0\x06\x04\x0c1\x01a\n"), **TWO)


def test_a_hive_array_is_a_list_of_items(tmp_path):
    assert read(write(tmp_path / "log", "1\x01a\x02b\n"), **TWO)[0] == [("1", "a"), ("1", "b")]


@pytest.mark.parametrize(
    ("time", "time_format"),
    [
        ("2026-01-25 15:00:00.000 America/New_York", None),
        ("2026-01-26T05:00[Asia/Tokyo]", None),
        ("CreateTime:1769371200000", None),
        ("2026012520", "%Y%m%d%H"),
    ],
)
def test_times_as_warehouses_print_them(tmp_path, time, time_format):
    path = write(tmp_path / "log", f"user_id,item,at\n1,a,{time}\n")
    assert read(path, time_column="at", time_format=time_format)[0] == [("1", "a", 1769371200000)]


@pytest.mark.parametrize("kind", ["parquet", "arrow"])
def test_the_index_that_pandas_does_not_store_is_a_column(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(parquet, "BATCH_ROWS", 2)
    frame = pd.DataFrame({"item": list("abcde")}, pd.RangeIndex(10, 60, 10, name="user_id"))
    content = table_bytes(
        kind, pa.Table.from_pandas(frame), **{"row_group_size": 2} if kind == "parquet" else {}
    )
    assert read(write(tmp_path / "log", content))[0] == list(zip(map(str, frame.index), "abcde", strict=True))


@pytest.mark.parametrize(
    "user", ["undefined", "(not set)", "Anonymous", "00000000-0000-0000-0000-000000000000"]
)
def test_a_trackers_word_for_nobody_draws_a_warning(tmp_path, user):
    assert f"'{user}' counts as one user" in read(write(tmp_path / "log", f"{CSV}{user},a\n"))[1].notices()[0]


@pytest.mark.parametrize("name", ["count", "COUNT(*)", "n", "event_count", "num_events", "Page Views"])
def test_a_likely_count_draws_a_warning_unless_it_is_read(tmp_path, name):
    for content in (
        f"user_id,item,{name}\n1,a,9\n",
        json.dumps({"user_id": 1, "item": "a", name: 9}),
        parquet_bytes({"user_id": [1], "item": ["a"], name: [9]}),
    ):
        path = write(tmp_path / "log", content)
        assert f"`count_column={name!r}`" in read(path)[1].notices()[0]
        assert read(path, count_column=name) == ([("1", "a", "9")], LogFigures())


def test_other_columns_are_no_counts(tmp_path):
    assert (
        read(write(tmp_path / "log", "user_id,item,country,account,discount\n1,a,x,y,z\n"))[1] == LogFigures()
    )


def test_standard_input_is_read_as_a_file_is(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(PARQUET))))
    assert read("-")[0] == read("-")[0] == ROWS
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"who,item\n1,a\n")))
    with pytest.raises(InputError, match=r"^standard input has no column"):
        read("-")


OLD = "user_id,item\n9,a\n"
FOLDERS = {
    "athena": {"q.csv": CSV, "q.csv.metadata": b"\n\x04\x01\0", "q-manifest.csv": "s3://bucket/q.csv\n"},
    "redshift": {
        "0000_part_00": CSV,
        "manifest": '{"entries": [{"url": "s3://bucket/0000_part_00"}]}',
        "SHA256SUMS": "ab  x",
    },
    "a log named like a sidecar": {"a.csv": "user_id,item\n1,a", "manifest_views.csv": "user_id,item\n2,b"},
    "an unfinished copy": {"a.csv": CSV, "b.csv._COPYING_": OLD},
    "a spark stream": {
        "a.csv": CSV,
        "b.csv": OLD,
        "_spark_metadata/0": 'v1\n{"path":"file:///x/a.csv","action":"add"}',
    },
    "databricks": {
        **{f"part-0-tid-{write}-x.csv": CSV if write == 2 else OLD for write in (1, 2, 3)},
        **{f"_started_{write}": "" for write in (1, 2, 3)},
        "_committed_1": '{"added": ["part-0-tid-1-x.csv"], "removed": []}',
        "_committed_2": '{"added": ["part-0-tid-2-x.csv"], "removed": ["part-0-tid-1-x.csv"]}',
    },
}


def test_a_damaged_file_is_no_sidecar_whatever_its_name(tmp_path):
    write(tmp_path / "a.csv", CSV)
    write(tmp_path / "license_events.parquet", PARQUET[:-9])
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path)


@pytest.mark.parametrize("ending", ["", "/*"])
@pytest.mark.parametrize("way", FOLDERS)
def test_only_a_folders_committed_rows_are_read(tmp_path, way, ending):
    for name, content in FOLDERS[way].items():
        write(tmp_path / name, content)
    assert read(f"{tmp_path}{ending}")[0] == ROWS


def test_a_json_file_may_lack_the_item_if_another_has_it(tmp_path):
    write(tmp_path / "1.json", '{"userId": 3, "traits": {"plan": "free"}}')
    with pytest.raises(InputError, match="no column 'event'"):
        read(tmp_path, item_column="event")
    write(tmp_path / "2.json", '{"userId": 1, "event": "a"}')
    assert read(tmp_path, item_column="event")[0] == [("1", "a"), ("3", None)]


@pytest.mark.parametrize(
    "log", ["", "/*", "/t/data", "/t/data/**/*.parquet", "/t/data/day=1", "/**/*.parquet"]
)
@pytest.mark.parametrize(
    "mark",
    [
        "_delta_log/0.json",
        ".hoodie/hoodie.properties",
        "metadata/v1.metadata.json",
        "data/day=1/delete_delta_0000002_0000002_0000/b.parquet",
    ],
)
def test_no_glob_or_folder_reaches_a_tables_dead_files(tmp_path, log, mark):
    write(tmp_path / "t/data/day=1/a.parquet", PARQUET)
    write(tmp_path / "t" / mark, "{}")
    with pytest.raises(InputError, match="deleted rows"):
        read(f"{tmp_path}{log}")


def test_a_delta_table_is_read_at_its_current_version(tmp_path):
    from deltalake import DeltaTable, write_deltalake

    write_deltalake(
        tmp_path, pa.table({"user_id": [1, 8, 9], "item": ["a", "a", "c"]}), partition_by=["item"]
    )
    write_deltalake(tmp_path, pa.table({"user_id": [2], "item": ["b"]}), mode="append")
    DeltaTable(tmp_path).delete("user_id > 7")
    write(tmp_path / "item=a/uncommitted.parquet", parquet_bytes({"user_id": [7]}))
    assert read(tmp_path)[0] == ROWS


def test_a_delta_table_without_the_library_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "deltalake", None)
    write(tmp_path / "_delta_log/0.json", "{}")
    with pytest.raises(InputError, match=r"userldp\[delta\]"):
        read(tmp_path)
