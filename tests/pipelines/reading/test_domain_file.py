import gzip

import pytest

from ldp.errors import InputError
from tests.pipelines.reading.support import write
from userldp.pipelines.reading import read_domain

ITEMS = ("NA", "007", "café", 'a, "b"')
TEXT = "\n".join(ITEMS)
CELLS = ("NA", "007", "café", '"a, ""b"""')


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("domain.txt", TEXT),
        ("domain.txt", TEXT.encode("utf-8-sig")),
        ("domain.txt", TEXT.replace("\n", "\r\n").encode("utf-16")),
        ("domain.txt", TEXT.replace("\n", "\r")),
        ("domain.txt", "\n" + TEXT.replace("\n", " \n\n\t") + "\n\n"),
        ("domain.txt.gz", gzip.compress(TEXT.encode())),
        ("domain.csv", "\n".join(CELLS)),
        ("domain.csv", "sep=,\n" + ",\n".join(CELLS)),
        ("domain.csv", "Item\n" + "\n".join(CELLS)),
        ("domain.csv", "rank;item\n" + "".join(f"1;{cell}\n" for cell in CELLS)),
        ("domain.tsv", "\n".join(reversed(ITEMS[:0:-1] + ITEMS[:1]))),
    ],
)
def test_every_way_of_saving_gives_the_same_items(tmp_path, name, content):
    assert read_domain(write(tmp_path / name, content), warn=pytest.fail).items == ITEMS


def test_a_code_page_is_asked_for(tmp_path):
    path = write(tmp_path / "domain.txt", TEXT.encode("cp1252"))
    with pytest.raises(InputError, match=r"line 3 .* `encoding"):
        read_domain(path)
    assert read_domain(path, encoding="cp1252").items == ITEMS


@pytest.mark.parametrize("top", ["item", "# pages", "Our pages\n"])
def test_a_line_that_may_be_a_heading_is_kept_with_a_warning(tmp_path, top):
    with pytest.warns(UserWarning, match=top.strip()):
        assert read_domain(write(tmp_path / "domain.txt", f"{top}\n{TEXT}")).items == (top.strip(), *ITEMS)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("domain.txt", "", "empty"),
        ("domain.csv", "", "empty"),
        ("domain.txt", "a\nb\na \n", r"domain\.txt: .* duplicate, 'a'"),
        ("domain.txt", '["a", "b"]', "JSON"),
        ("domain.txt", b"\x89PNG\0\1\2\3\4\5\6\7", "not text"),
        ("domain.csv", "a,1\nb,2\n", "several cells"),
        ("domain.csv", '"a\nb\n', "not valid CSV"),
    ],
)
def test_a_bad_domain_file_is_refused(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=cause):
        read_domain(write(tmp_path / name, content))
