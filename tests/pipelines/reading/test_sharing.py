"""A text file that is cut into parts gives the rows that one reader gets from it."""

import gzip
import random

import pytest

from ldp.errors import InputError
from tests.pipelines.reading.support import read, write
from tests.pipelines.reading.test_neighbours import DELIMITED, PIECES, by_module, json_lines
from userldp.pipelines.reading import Log
from userldp.pipelines.reading.text_formats import decoding, quoting, sharing

ROWS = [{"user_id": str(user), "item": "news", "note": "x"} for user in range(600)]
# Each line of this cell would pass for a row.
FORGING = "\n".join(f"{user},sport,x" for user in range(1000, 1020))


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(sharing, "LEAST_PART_BYTES", 1000)
    monkeypatch.setattr(decoding, "MAX_LINE_BYTES", 400)


def in_parts_and_whole(path, monkeypatch, **options):
    def outcome():
        try:
            rows, figures = read(path, **options)
        except InputError:
            return None
        return rows, figures.troubles()

    parts = outcome()
    with monkeypatch.context() as patch:
        patch.setattr(sharing, "LEAST_PART_BYTES", 1 << 30)
        return parts, outcome()


@pytest.mark.parametrize("way", [*DELIMITED, "json lines"])
def test_parts_give_the_rows_of_the_whole(tmp_path, monkeypatch, way):
    writer, style = DELIMITED.get(way, (json_lines, None))
    draw, compared = random.Random(way), 0
    for attempt in range(4):
        rows = [
            row | {"note": "".join(draw.choices(PIECES[:25], k=4))} if draw.random() < 0.02 else row
            for row in ROWS
        ]
        path = write(tmp_path / "log", writer(rows))
        options = {"columns": list(ROWS[0]) if "no header" in way else None}
        options["quoting"] = style if attempt % 2 else None
        parts, whole = in_parts_and_whole(path, monkeypatch, **options)
        assert parts == whole
        compared += parts is not None and len(Log(path, **options).splits()) > 2
    assert compared >= 2


def test_no_cut_falls_inside_a_cell(tmp_path, monkeypatch):
    rows = [row | {"note": FORGING} if place % 3 == 0 else row for place, row in enumerate(ROWS[:90])]
    path = write(tmp_path / "log", by_module(rows + ROWS[90:]))
    expected = sorted(((row["user_id"], "news") for row in ROWS), key=repr)
    assert len(Log(path, quoting="double").splits()) > 2
    assert read(path, quoting="double")[0] == expected
    monkeypatch.setattr(quoting.Records, "has_whole_lines", lambda *_: True)
    with pytest.raises(InputError, match="opens a cell"):
        read(path, quoting="double")


@pytest.mark.parametrize(
    "spell",
    [
        lambda text: gzip.compress(text.encode(), 0),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\r\n", "\r").encode(),
    ],
)
def test_a_file_that_cannot_be_entered_midway_stays_whole(tmp_path, spell):
    path = write(tmp_path / "log", spell(by_module(ROWS)))
    assert len(Log(path).splits()) == 1


def test_a_bad_row_in_a_later_part_can_be_found(tmp_path):
    content = by_module(ROWS).replace("500,news,x", "500,news,x,y")
    words = read(write(tmp_path / "log", content))[1].unparsable_examples[0].replace(",", "").split()
    assert words[2:4] == ["after", "byte"]
    assert content[int(words[4]) :].splitlines()[int(words[1]) - 1] == "500,news,x,y"


@pytest.mark.parametrize("change", [lambda text: text[:3000], lambda text: " " + text])
def test_a_file_that_changes_after_it_was_cut_is_refused(tmp_path, change):
    log = Log(write(tmp_path / "log", by_module(ROWS)))
    splits = log.splits()
    write(tmp_path / "log", change(by_module(ROWS)))
    for split in splits[-2:]:
        with pytest.raises(InputError, match="changed while it was read"):
            list(log.read(split))
