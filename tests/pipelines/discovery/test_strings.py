"""A string is the same in a column, on a device, and after a trip through domain.txt."""

import pyarrow as pa
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ldp.domain_text import HEADING, domain_text
from ldp.errors import InputError
from ldp.string_users import string_of
from userldp.pipelines.reading import read_domain
from userldp.transforms.discovery.string_matching import encode_strings

PIECES = [
    *"a\"'[]{},\\\n\r\t \0\x1a\x1b\x85e\u0301\u2028\ufeff\ufffd😀",
    "# ",
    "(other)",
    "BZh",
    "PAR1",
    "é" * 63,
]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=4).map("".join)
QUICKLY = settings(derandomize=True, database=None, deadline=None, max_examples=100)


@QUICKLY
@given(st.lists(st.none() | TEXTS, min_size=1, max_size=4) | st.lists(st.floats(), min_size=1, max_size=3))
def test_columns_and_single_values_agree(items):
    strings, _, _ = encode_strings(pa.record_batch({"item": items}))
    assert strings.to_pylist() == list(map(string_of, items))


def test_text_beyond_the_stated_length_is_other_and_the_operator_hears_of_it():
    strings, _, figures = encode_strings(
        pa.record_batch({"item": ["é" * 64, "é" * 64 + "a", "e\u0301" * 64]})
    )
    assert strings.to_pylist() == ["é" * 64, "", "é" * 64]
    assert "1 of 3 rows (33.3%) with over 128 bytes" in figures.notices()[0]


@QUICKLY
@given(st.lists(TEXTS.map(string_of).filter(bool), min_size=1, max_size=4, unique=True))
@example([HEADING, '"quoted"'])
@example(["a" * 127, "b" * 127, "mustar d"])
def test_a_domain_file_gives_back_its_items(tmp_path_factory, items):
    path = tmp_path_factory.getbasetemp() / "domain.txt"
    path.write_bytes(domain_text(items).encode())
    assert domain_text(items).replace("\n", "").isprintable()
    assert read_domain(path, warn=str).items == tuple(items)


def test_ordinary_items_are_written_as_they_are():
    assert domain_text(["/a?b=c", "東京", '7" record']) == '/a?b=c\n東京\n7" record\n'


@pytest.mark.parametrize(
    ("text", "words"), [(f"{HEADING}\nbare", "no JSON string"), (HEADING.replace("1", "2"), "newer format")]
)
def test_a_quoted_domain_that_cannot_be_read_is_refused(tmp_path, text, words):
    (tmp_path / "domain.txt").write_text(text)
    with pytest.raises(InputError, match=words):
        read_domain(tmp_path / "domain.txt")
