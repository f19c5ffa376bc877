"""One small log, saved in many ways."""

import bz2
import gzip
import json
import lzma

import pyarrow as pa
import pytest

from ldp.errors import InputError
from tests.pipelines.reading.support import BINARY, parquet_bytes, read, table_bytes, write, zip_bytes
from userldp.pipelines.reading.text_formats import decoding
from userldp.transforms.records.figures import LogFigures

ROWS = [("007", "NA"), ("7", "café"), ("7", "null"), (str(2**64 + 1), "007")]
RECORDS = [{"user_id": user, "item": item} for user, item in ROWS]
COLUMNS = {"user_id": [user for user, _ in ROWS], "item": [item for _, item in ROWS]}
BODY = "".join(f"{user},{item}\n" for user, item in ROWS)
CSV = "user_id,item\n" + BODY
LINES = "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in RECORDS)
ARRAY = json.dumps(RECORDS, ensure_ascii=False)


def each_row(template):
    return "".join(template.format(*row) + "\n" for row in ROWS)


SAVED = {
    "parquet": parquet_bytes(COLUMNS),
    "parquet in row groups": parquet_bytes(COLUMNS, row_group_size=1),
    "parquet of bytes": parquet_bytes(
        {name: pa.array(cells, pa.binary()) for name, cells in COLUMNS.items()}
    ),
    "parquet with other names": parquet_bytes({" ITEM": COLUMNS["item"], "User ID": COLUMNS["user_id"]}),
    "semicolons": CSV.replace(",", ";"),
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "title": 'Report, "May; 2026\n\n# item\n' + CSV,
    "separator line": "sep=;\n" + CSV.replace(",", ";"),
    "header in another case": " User_ID , ITEM\n" + BODY,
    "header as a comment": "# userId,item\n" + BODY,
    "joined files": CSV[: CSV.index("7,null")] + "\ufeffUser_ID,Item\n" + CSV[CSV.index("7,null") :],
    "other order": "no,item,user_id\n" + each_row("1,{1},{0}"),
    "all quoted": '"user_id","item"\n' + each_row('"{}","{}"'),
    "spaces beside quotes": '"user_id", "item"\n' + each_row(' "{}" , "{}"'),
    "quoted line breaks": '"a\nnote",user_id,item\n' + each_row('"x\n8,y\n""z""",{},{}'),
    "escaped quotes": "note,user_id,item\n" + each_row(r'"{{\"a\":1,\"b\":\"\\\"}}",{},{}'),
    "inch marks": "note,user_id,item\n" + each_row('5" disk,{},{}'),
    "padded rows": "user_id,item\n" + each_row("{},{},,") + ",,,\n",
    "padded header": "user_id,item,,\n" + BODY,
    "code page in another column": b"note,user_id,item\n"
    + each_row("?,{},{}").encode().replace(b"?", b"\xe9"),
    "pretty array": json.dumps(RECORDS, indent=2),
    "pretty objects": "".join(json.dumps(record, indent=2) for record in RECORDS),
    "an array a line": json.dumps(RECORDS[:2]) + "\n" + json.dumps(RECORDS[2:]),
    "array with inner lists": json.dumps(
        [{"more": [{"a": "},{"}, {"item": 1}]} | record for record in RECORDS]
    ),
    "numbers and text": LINES.replace('"7"', "7", 1)
    .replace('"7"', "7.0")
    .replace(f'"{2**64 + 1}"', str(2**64 + 1)),
    "keys that change case": LINES.replace('"user_id": "7"', '"userId": "7"', 1),
    "first keys in another case": LINES.replace('"item"', '"Item "', 1),
}
SAVED |= {kind: table_bytes(kind, RECORDS) for kind in BINARY[1:]} | {"zip": zip_bytes({"log.csv": CSV})}
for name, text in {"csv": CSV, "json lines": LINES, "json array": ARRAY}.items():
    SAVED |= {
        name: text,
        f"{name}, CRLF": text.replace("\n", "\r\n"),
        f"{name}, CR": text.replace("\n", "\r"),
        f"{name}, no last line end": text.rstrip(),
        f"{name}, blank rows": "\n\n" + text.replace("\n", "\n\n  \n"),
        f"{name}, end-of-file mark": text + "\x1a",
        f"{name}, gzip": gzip.compress(text.encode()[:20]) + gzip.compress(text.encode()[20:]),
        f"{name}, bzip2": bz2.compress(text.encode()),
        f"{name}, xz": lzma.compress(text.encode()),
        f"{name}, zstd": pa.compress(text.encode(), "zstd", asbytes=True),
    }
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"):
        SAVED[f"{name}, {encoding}"] = text.encode(encoding)


@pytest.mark.parametrize("chunk_bytes", [7, decoding.CHUNK_BYTES])
@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_rows(tmp_path, monkeypatch, way, chunk_bytes):
    monkeypatch.setattr(decoding, "CHUNK_BYTES", chunk_bytes)
    monkeypatch.setattr(decoding, "_SNIFFED_BYTES", 16)
    assert read(write(tmp_path / "log", SAVED[way])) == (sorted(ROWS, key=repr), LogFigures())


@pytest.mark.parametrize(
    "template", ["user_id,item\n1,{}\n", '{{"user_id": 1, "item": "{}"}}', '[{{"user_id": 1, "item": "{}"}}]']
)
@pytest.mark.parametrize(
    ("encoding", "item"), [("cp1252", "café"), ("cp1251", "новости"), ("shift_jis", "表示")]
)
def test_a_code_page_is_asked_for_and_never_guessed(tmp_path, template, encoding, item):
    path = write(tmp_path / "log", template.format(item).encode(encoding))
    with pytest.raises(InputError, match="`encoding"):
        read(path)
    assert read(path, encoding=encoding)[0] == [("1", item)]


@pytest.mark.parametrize("encoding", ["cp037", "iso2022_jp"])
def test_encodings_that_do_not_extend_ascii_are_read(tmp_path, encoding):
    item = "表示" if encoding == "iso2022_jp" else "café"
    assert read(write(tmp_path / "log", f"user_id,item\n1,{item}\n".encode(encoding)), encoding=encoding)[
        0
    ] == [("1", item)]


def test_a_person_is_one_user_in_lines_of_two_encodings(tmp_path):
    path = write(
        tmp_path / "log",
        "user_id,item\nzoë,a\n".encode() + "zoë,CAFÉ®\n".encode("cp1252") + b"zo\xc3\xab,\xe9",
    )
    assert read(path, encoding="cp1252")[0] == [("zoë", "CAFÉ®"), ("zoë", "a"), ("zoë", "é")]


@pytest.mark.parametrize(
    "content",
    [parquet_bytes({"user": [{"id": 1, "age": 3}], "item": ["a"]}), '{"user": {"id": 1}, "item": "a"}'],
)
def test_a_dotted_name_reaches_into_an_object(tmp_path, content):
    assert read(write(tmp_path / "log", content), user_column="user.id")[0] == [("1", "a")]


def test_json_integers_stay_exact_beside_floats(tmp_path):
    ids = ["1.0", str(2**53), str(2**53 + 1)]
    path = write(tmp_path / "log", "".join(f'{{"user_id": {user}, "item": 1}}\n' for user in ids))
    assert [user for user, _ in read(path)[0]] == ["1", *ids[1:]]


def test_a_row_without_an_item_keeps_its_user_and_one_without_an_id_has_none(tmp_path):
    lines = '{"item": "a"}\n{"user_id": NaN, "item": "b"}\n{"user_id": 1}\n{"user_id": 2, "item": null}'
    assert read(write(tmp_path / "log", lines))[0] == [("1", None), ("2", None), (None, "a"), (None, "b")]


def test_an_id_that_may_stand_for_null_draws_a_warning(tmp_path):
    rows, figures = read(write(tmp_path / "log", "user_id,item\nNULL,a\n"))
    assert rows == [("NULL", "a")]
    assert "'NULL' counts as one user" in figures.notices()[0]


@pytest.mark.parametrize(
    "content",
    [
        "n,region,user_id\n3,north,1\n",
        '{"n": 3, "region": "north", "user_id": 1}',
        parquet_bytes({"n": [3], "region": ["north"], "user_id": [1]}),
    ],
)
def test_any_role_is_read_as_the_item_is(tmp_path, content):
    roles = {"item_column": None, "count_column": "n", "other_columns": {"by:region": "Region"}}
    assert read(write(tmp_path / "log", content), **roles)[0] == [("1", "3", "north")]
