"""Two logs that differ in one user's cells: one is refused, or they agree on the users and all the others."""

import csv
import io
import json
import random
import re
from collections import Counter
from functools import partial

import polars as pl
import pyarrow as pa
import pytest

from ldp.errors import InputError
from tests.pipelines.reading.support import BINARY, read, table_bytes, write, zip_bytes
from userldp.pipelines.reading import parse_events
from userldp.pipelines.reading.text_formats import decoding, quoting

CHANGED = "7"
BAD_BYTE = "\udc81"
PIECES = [
    *['"'] * 6,
    *(
        "\\",
        "\\",
        '\\"',
        ",",
        ",",
        "\t",
        ";",
        "|",
        "::",
        "\x01",
        "\n",
        "\n",
        "\r",
        "\r\n",
        " ",
        "x",
        "3",
        "99",
        "\0",
    ),
    *(
        "\n3,sport,x\n",
        "\n99\tsport\tx\n",
        '"},{"user_id":99,"item":"',
        '\n{"user_id": 99}' * 30,
        '["a",',
        "[]",
    ),
    *("\ufeff", "\ufffd", "\u2028", "\x1a", "表", "user_id", BAD_BYTE),
]
VALUES = [
    None,
    5,
    1.5,
    True,
    [],
    {},
    ["a", ["b"]],
    {"user_id": 99},
    [{"a": 1}, {"user_id": 99}],
    json.loads("[" * 150 + "]" * 150),
]
ORDERS = [
    ("user_id", "item"),
    ("user_id", "item", "note"),
    ("note", "user_id", "item"),
    ("item", "note", "user_id"),
]


def by_module(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows([list(rows[0]), *(row.values() for row in rows)])
    return text.getvalue()


def by_rule(rows, spell, delimiter, header=True):
    lines = [*[list(rows[0])] * header, *(row.values() for row in rows)]
    return "".join(delimiter.join(map(spell, cells)) + "\n" for cells in lines)


def as_spark(cell):
    return '"' + re.sub(r'["\\]', r"\\\g<0>", cell) + '"' if re.search('[,"\n\r]', cell) else cell


def without(letters):
    return lambda cell: re.sub(f"[{letters}]", " ", cell)


def as_postgres(cell):
    return re.sub("[\\\\\t\n\r]", lambda letter: repr(letter[0])[1:-1], cell)


def valid(rows):
    return [{name: cell.replace(BAD_BYTE, "?") for name, cell in row.items()} for row in rows]


def as_bytes(rows):
    return [{name: cell.encode(errors="surrogateescape") for name, cell in row.items()} for row in rows]


def json_lines(rows, **options):
    return "".join(json.dumps(row, **options) + "\n" for row in rows)


# Each writer, and the quoting that leaves no doubt about its files.
DELIMITED = {
    "csv": (by_module, "double"),
    "pandas": (partial(by_module, lineterminator="\n"), "double"),
    "all quoted": (partial(by_module, quoting=csv.QUOTE_ALL, delimiter=";"), "double"),
    "quoted tabs": (partial(by_module, delimiter="\t"), "double"),
    "polars": (lambda rows: pl.DataFrame(valid(rows)).write_csv(separator="|"), "double"),
    "spark": (partial(by_rule, spell=as_spark, delimiter=","), "backslash"),
    "mysql": (partial(by_rule, spell=partial(re.sub, "[\\\\\t\n]", r"\\\g<0>"), delimiter="\t"), "escaped"),
    "postgres": (partial(by_rule, spell=as_postgres, delimiter="\t"), "escaped"),
    "unquoted tabs": (partial(by_rule, spell=without("\t\n"), delimiter="\t"), "none"),
    "unquoted commas": (partial(by_rule, spell=without(",\n"), delimiter=","), "none"),
    "spark, no header": (partial(by_rule, spell=as_spark, delimiter=",", header=False), "backslash"),
    "hive, no header": (partial(by_rule, spell=without("\x01\n\r"), delimiter="\x01", header=False), "none"),
    "colons, no header": (partial(by_rule, spell=without(":\n\r"), delimiter="::", header=False), "none"),
}
JSON = {
    "json lines": json_lines,
    "json lines, not escaped": partial(json_lines, ensure_ascii=False),
    "json array": json.dumps,
    "pretty json": partial(json.dumps, indent=1, ensure_ascii=False),
}
OTHERS = {
    **{kind: lambda rows, kind=kind: table_bytes(kind, valid(rows)) for kind in BINARY},
    **{
        f"{kind} of bytes": lambda rows, kind=kind: table_bytes(kind, as_bytes(rows))
        for kind in ("parquet", "avro")
    },
    "zip": lambda rows: zip_bytes({"a.csv": by_module(valid(rows[:6])), "b.json": json_lines(rows[6:])}),
}


def neighbours(draw, values=()):
    """The changed user's rows lie before, between and after the others'."""
    order = draw.choice(ORDERS)
    users = ["1", "2", "3", "4", "3", "zoë", "田中", *[CHANGED] * draw.randint(1, 4), "\ufffd1", "5", "6"]
    draw.shuffle(users)

    def cell():
        if values and draw.random() < 0.4:
            return draw.choice(values)
        return "".join(draw.choices(PIECES, k=draw.randint(0, 4)))

    plain = [
        {"user_id": user, "item": draw.choice(["news", "sport", "表示", "café"]), "note": "x"}
        for user in users
    ]
    odd = [row | {"item": cell(), "note": cell()} if row["user_id"] == CHANGED else row for row in plain]
    return order, *([{name: row[name] for name in order} for row in rows] for rows in (plain, odd))


def outcome(pairs):
    return {user for user, _ in pairs} - {None}, Counter(
        pair for pair in pairs if pair[0] not in (CHANGED, None)
    )


def pairs_read(path, writer, seed, count, values=(), headerless=False, **options):
    """How many pairs were read. Fails on one that was read in two ways."""
    draw, accepted = random.Random(seed), 0
    for _ in range(count):
        order, plain, odd = neighbours(draw, values)
        content = writer(odd)
        encoding = draw.choice([None, "utf-8", "shift_jis", "cp1252"])
        write(path, content.encode(errors="surrogateescape") if isinstance(content, str) else content)
        try:
            rows, _ = read(path, encoding=encoding, columns=order if headerless else None, **options)
        except InputError:
            continue
        accepted += 1
        assert outcome(rows) == outcome([(row["user_id"], row["item"]) for row in plain]), (content, encoding)
    return accepted


@pytest.fixture(params=[30, pytest.param(200, marks=pytest.mark.slow)])
def count(request):
    return request.param


@pytest.mark.parametrize("way", DELIMITED)
def test_delimited_text(tmp_path, monkeypatch, way, count):
    writer, style = DELIMITED[way]
    attempt = partial(pairs_read, tmp_path / "log", writer, headerless="no header" in way)
    assert attempt(f"{way}{count}", count) > count / 2
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 40)
    monkeypatch.setattr(decoding, "_SNIFFED_BYTES", 16)
    assert attempt(f"{way}{count}, told", count // 2, quoting=style) > count / 3


@pytest.mark.parametrize("way", JSON)
def test_json(tmp_path, way, count):
    assert pairs_read(tmp_path / "log", JSON[way], f"{way}{count}", count, VALUES) > count / 2


@pytest.mark.parametrize("way", OTHERS)
def test_containers(tmp_path, way, count):
    assert pairs_read(tmp_path / "log", OTHERS[way], f"{way}{count}", count // 2) > count / 3


def test_delta_tables(tmp_path):
    from deltalake import write_deltalake

    draw = random.Random(1)
    for _ in range(5):
        _, plain, odd = neighbours(draw)
        write_deltalake(tmp_path, pa.Table.from_pylist(valid(odd)), mode="overwrite", schema_mode="overwrite")
        assert outcome(read(tmp_path)[0]) == outcome([(row["user_id"], row["item"]) for row in plain])


def test_messages(count):
    draw = random.Random(count)
    for _ in range(count):
        _, plain, odd = neighbours(draw, VALUES)
        batch, _ = parse_events(
            [json.dumps(row, ensure_ascii=False).encode(errors="surrogateescape") for row in odd]
        )
        pairs = list(zip(batch["user"].to_pylist(), batch["item"].to_pylist(), strict=True))
        assert outcome(pairs) == outcome([(row["user_id"], row["item"]) for row in plain])


def test_the_property_fails_for_a_reader_that_trusts_quotes(tmp_path, monkeypatch):
    monkeypatch.setattr(quoting.Records, "_could_be_rows", lambda *_: False)
    with pytest.raises(AssertionError):
        pairs_read(tmp_path / "log", DELIMITED["unquoted tabs"][0], 1, 2000)


def test_a_quote_that_can_swallow_rows_is_refused_until_it_is_settled(tmp_path):
    path = write(tmp_path / "log", 'user_id\titem\tquery\n1\ta\t"cheap\n2\tb\tx\n3\tc\tflights"\n')
    with pytest.raises(InputError, match=r"line 2 .* up to 4 .*`quoting='none'`"):
        read(path)
    assert read(path, quoting="none")[0] == [("1", "a"), ("2", "b"), ("3", "c")]
    assert read(path, quoting="double")[0] == [("1", "a")]


@pytest.mark.parametrize("order", ORDERS[1:])
@pytest.mark.parametrize(
    "note", ["a\nb", "Hello,\nworld", "Hello\nworld, again", "Dear all,\n\nred, green, blue\nand so\nbye"]
)
def test_prose_with_line_breaks_needs_no_option(tmp_path, order, note):
    rows = [{name: {"user_id": user, "item": "a", "note": note}[name] for name in order} for user in "12"]
    assert read(write(tmp_path / "log", by_module(rows)))[0] == [("1", "a"), ("2", "a")]


@pytest.mark.parametrize("written", ["utf-8", "shift_jis"])
def test_one_bad_byte_spoils_only_its_cell(tmp_path, written):
    content = "user_id,item\n田中,ニュース\n田中,?\n2,ニュース\n".encode(written).replace(b"?", b"\xff\x81")
    rows, figures = read(write(tmp_path / "log", content), encoding="shift_jis")
    assert rows == [("2", "ニュース"), ("田中", "ニュース"), ("田中", None)]
    assert (figures.unparsable, figures.unreadable) == (0, 1)
    assert "line 3 of" in figures.unreadable_examples[0]


@pytest.mark.parametrize(
    "content",
    [
        "user_id,item\n1,a\n2,b,c\n",
        "item,user_id\na,1\nb,c,2\n",
        "at,user_id,item\n2026-01-01,1,a\n2026-01-01,2,b,c\n",
        "user_id,item,note\n1,a,x\n2,b\nc,x\n",
        'user_id,note,item\n1,x,a\n"2","cut',
        '{"user_id": 1, "item": "a"}\n{"user_id": 2, "item": "cut',
        '{"user_id": 1, "item": "a"}\n{"user_id": 2, "item": {"b": 1}}',
        '{"user_id": 1, "item": "a"}\n{"user_id": 2, "item": "\\udc00"}',
        '[{"user_id": 1, "item": "a"}, {"user_id": 2, "item": {"b": 1}}]',
    ],
)
def test_a_row_with_an_id_and_no_readable_item_keeps_its_user(tmp_path, content):
    rows, figures = read(write(tmp_path / "log", content))
    assert rows == [("1", "a"), ("2", None)]
    assert figures.salvaged + figures.unreadable == 1


def test_a_bad_byte_that_swallows_an_escape_frees_no_rows_from_their_cell(tmp_path):
    path = write(tmp_path / "log", b'user_id,item\n7,"x\n3,sport\n\x81\\""\n1,a\n')
    with pytest.raises(InputError, match="lost in the encoding"):
        read(path, encoding="shift_jis")
