"""Bad rows are counted, and bad files are refused with their cause."""

import contextlib
import csv
import gzip
import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldp.errors import InputError
from tests.pipelines.reading.support import FUZZ, parquet_bytes, read, write, zip_bytes
from tests.pipelines.reading.test_formats import ARRAY, CSV, LINES, SAVED
from userldp.pipelines.reading import Log
from userldp.pipelines.reading.json_text import MAX_DEPTH
from userldp.pipelines.reading.text_formats import decoding


def nested(depth):
    return '{"user_id": 2, "item": "b", "more": ' + "[" * (depth - 1) + "]" * (depth - 1) + "}"


@pytest.mark.parametrize("bad", [b"2", b'"2,b', b'"2,b"', b'"2"x,b,"', b"\xff\x00\xfe"])
@pytest.mark.parametrize("last", [b"3,c", b'3,"c"'])
def test_a_bad_csv_row_costs_only_itself(tmp_path, bad, last):
    rows, figures = read(write(tmp_path / "log", b"title\nuser_id,item\n1,a\n" + bad + b"\n" + last))
    assert (rows, figures.unparsable) == ([("1", "a"), ("3", "c")], 1)
    assert figures.unparsable_examples[0].startswith("line 4 of")


@pytest.mark.parametrize(
    "bad",
    [
        '{"user_id": 2',
        "null",
        "[2]",
        '{"user_id": [2], "item": "b"}',
        r'{"user_id": "\udc00", "item": "b"}',
        "[" * 100_000,
    ],
    ids=lambda bad: bad[:40],
)
def test_a_bad_json_line_costs_only_itself(tmp_path, bad):
    lines = ['{"user_id": 1, "item": "a"}', bad, '{"user_id": 3, "item": "c"}']
    rows, figures = read(write(tmp_path / "log", "\n".join(lines)))
    assert (rows, figures.unparsable) == ([("1", "a"), ("3", "c")], 1)
    assert figures.unparsable_examples[0].startswith("line 2 of")


@pytest.mark.parametrize(
    "odd",
    [
        nested(MAX_DEPTH + 1),
        nested(100_000),
        json.dumps({"user_id": 2, "item": "b", "more": '"[' * 500}),
        '{"user_id": 2, "item": "b", "more": ' + "9" * 5000 + "}",
    ],
    ids=len,
)
def test_a_value_that_is_not_read_cannot_spoil_its_row(tmp_path, odd):
    assert read(write(tmp_path / "log", odd))[0] == [("2", "b")]


def test_with_an_encoding_named_an_undecodable_row_is_a_bad_row(tmp_path):
    rows, figures = read(write(tmp_path / "log", b"user_id,item\n1,a\n2\xff,b\n"), encoding="utf-8")
    assert (rows, figures.unparsable) == ([("1", "a")], 1)


def test_a_row_without_a_time_is_unparsable_unless_it_is_nobodys(tmp_path):
    path = write(tmp_path / "log", "user_id,item,at\n1,a,2026-01-01\n2,b,soon\n,,\n")
    rows, figures = read(path, time_column="at")
    assert (rows, figures.unparsable, figures.without_id) == ([("1", "a", 1767225600000)], 1, 1)
    assert "'soon'" in figures.unparsable_examples[0]


REFUSED = {
    "nothing": ("", "empty"),
    "only blank lines": ("\ufeff\n \n", "empty"),
    "empty array": ("[]", "empty"),
    "parquet without rows": (parquet_bytes({"user_id": [], "item": []}), "empty"),
    "csv without the column": (
        "uid,item\n1,a\n",
        r"no column 'user_id' \(it has 'uid', 'item'\).*`user_column`",
    ),
    "csv without a header": ("1,a\n2,b\n", "no column 'user_id'"),
    "json without the column": ('{"user_id": 1, "page": "a"}', "no column 'item'.*'page'"),
    "parquet without the column": (parquet_bytes({"user_id": [1]}), "no column 'item'"),
    "a column twice": ("user_id,item,item\n1,a,b\n", "2 columns"),
    "lists of ids": (parquet_bytes({"user_id": [[1]], "item": ["a"]}), "`user_column`.* holds lists"),
    "wrapped records": ('{"events": ' + ARRAY + "}", "wraps its records"),
    "cut parquet": (SAVED["parquet"][:-20], "cut short"),
    "parquet with bad text": (
        parquet_bytes({"user_id": ["zzzz"], "item": ["a"]}, compression="none").replace(b"zzzz", b"z\xffzz"),
        "damaged",
    ),
    "cut gzip": (gzip.compress(CSV.encode())[:-6], "cut short"),
    "cut zstd": (SAVED["csv, zstd"][:-6], "cut short"),
    "cut utf-16": (CSV.encode("utf-16")[:-1], "not valid utf-16"),
    "array cut in a record": (ARRAY[:-9], "cut short"),
    "array cut between records": (ARRAY[:-1], "cut short"),
    "endless brackets": ("[" * 100_000, "nested deeper"),
    "workbook": (zip_bytes({"[Content_Types].xml": "", "xl/workbook.xml": ""}), "spreadsheet"),
    "picture": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not Parquet, CSV or JSON"),
    "ids as a spreadsheet rounds them": ("user_id,item\n1.23457E+15,a\n", "lost digits"),
    "ids as large json floats": ('{"user_id": 1e20, "item": "a"}', "lost digits"),
}


@pytest.mark.parametrize("way", REFUSED)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, way):
    content, cause = REFUSED[way]
    with pytest.raises(InputError, match=cause):
        read(write(tmp_path / "log", content))


@pytest.mark.parametrize("start", [CSV, LINES, ARRAY[:-1] + ', "'])
def test_a_line_beyond_the_limit_is_refused(tmp_path, start):
    with pytest.raises(InputError, match="limit of 16 MiB"):
        read(write(tmp_path / "log", start + "x" * (decoding.MAX_LINE_BYTES + 1) + "\n"))


@pytest.mark.parametrize(
    "template", ["user_id,item,more\n1,a,{}\n", '{{"user_id": 1, "item": "a", "more": "{}"}}']
)
def test_a_long_line_within_the_limit_is_read(tmp_path, template):
    assert read(write(tmp_path / "log", template.format("x" * (3 << 20))))[0] == [("1", "a")]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"encoding": "hex"}, "unknown encoding"),
        ({"max_bad_share": float("nan")}, "from 0 to 1"),
        ({"item_column": "User_ID"}, "different columns"),
        ({"time_format": "%H:%M"}, "unknown time format"),
        ({"time_zone": "../Mars"}, "unknown time zone"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Log("log", **options)


@FUZZ
@given(
    st.lists(st.text('ab,;"\n \\é{}', min_size=1, max_size=6), min_size=1, max_size=6),
    st.sampled_from([",", ";", "\t", "lines", "array"]),
    st.integers(1, 80),
)
def test_what_a_writer_wrote_is_read_back_wherever_chunks_end(
    tmp_path, monkeypatch, items, layout, chunk_bytes
):
    monkeypatch.setattr(decoding, "CHUNK_BYTES", chunk_bytes)
    monkeypatch.setattr(decoding, "_SNIFFED_BYTES", 16)
    records = [{"user_id": str(user), "item": item} for user, item in enumerate(items)]
    text = io.StringIO()
    if layout in ("lines", "array"):
        text.write(json.dumps(records) if layout == "array" else "\n".join(map(json.dumps, records)))
    else:
        csv.writer(text, delimiter=layout).writerows([records[0], *(record.values() for record in records)])
    path, rows = write(tmp_path / "log", text.getvalue()), [tuple(record.values()) for record in records]
    assert read(path, quoting="double")[0] == rows
    try:
        assert read(path)[0] == rows
    except InputError as refusal:
        assert "`quoting=" in str(refusal)  # noqa: PT017


@FUZZ
@given(
    st.sampled_from(sorted(SAVED)),
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 2),
            st.binary(max_size=2) | st.sampled_from([b'"', b"\n", b",", b"]"]),
        ),
        max_size=3,
    ),
)
def test_a_mangled_file_is_read_or_refused_and_nothing_else(tmp_path, way, edits):
    content = bytearray(write(tmp_path / "log", SAVED[way]).read_bytes())
    for place, removed, added in edits:
        start = int(place * len(content))
        content[start : start + removed] = added
    with contextlib.suppress(InputError):
        rows, figures = read(write(tmp_path / "log", bytes(content)))
        assert len(rows) + figures.unparsable <= 20


def test_no_changed_byte_of_a_parquet_file_can_crash_the_reader(tmp_path):
    """Fuzzing found dictionary indices that point beyond the dictionary."""
    whole = parquet_bytes({"user_id": [1], "item": ["a"]}, compression="none", write_statistics=False)
    refused = 0
    for place in range(len(whole) - int.from_bytes(whole[-8:-4], "little")):
        try:
            read(write(tmp_path / "log", whole[:place] + b"\x64" + whole[place + 1 :]))
        except InputError:
            refused += 1
    assert refused > 0
