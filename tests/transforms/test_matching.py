import numpy as np
import pyarrow as pa
import pytest

from ldp.domain import Domain
from ldp.errors import InputError
from userldp.transforms.records.figures import LogFigures
from userldp.transforms.records.matching import ItemMatcher

DOMAIN = Domain(["news", "cafe\u0301", "7", "0.1", "us", "US", "true"])


@pytest.mark.parametrize(
    "items",
    [
        pa.array(["news", " NEWS", "caf\xe9", "7.0", "07", None, "", "Us", "US", "True"]),
        pa.array(["x", None, "news"]).dictionary_encode(),
        pa.array(["x", None, "news"]).dictionary_encode(null_encoding="encode"),
        pa.array([7, 8, None]),
        pa.array([7.0, 0.1, float("nan"), None]),
        pa.array([True, False, None]),
        pa.array([b"news", b"\xff"]),
        pa.array([*(f"/page {n}" for n in range(2000)), "NEWS", " us", "7.0", "CAF\xc9", "Us", "", None]),
        pa.nulls(2),
        pa.array([], pa.string()),
        pa.chunked_array([["news"], ["us", "x"]]),
    ],
    ids=lambda items: str(items.type),
)
def test_a_column_matches_as_its_values_do(items):
    codes, figures = ItemMatcher(DOMAIN).match(items)
    assert codes.dtype == np.int32
    assert codes.tolist() == [DOMAIN.code(item) for item in items.to_pylist()]
    assert figures.rows == len(items)
    assert figures.unknown_items + figures.empty_items == np.count_nonzero(codes == len(DOMAIN.items))


def test_a_narrow_float_reads_as_it_was_written():
    assert ItemMatcher(DOMAIN).match(pa.array([0.1, None], pa.float32()))[0].tolist() == [3, 7]


def test_every_miss_is_counted_and_the_commonest_is_shown_first():
    _, figures = ItemMatcher(DOMAIN).match(pa.array(["Us", "x", "x", "News ", None, " ", "caf\xe9"]))
    assert figures == LogFigures(
        rows=7,
        empty_items=2,
        unknown_items=3,
        near_items=1,
        unknown_examples=("x", "Us"),
        near_examples=(("News ", "news"),),
        ambiguous_examples=("Us",),
    )


def test_only_items_that_occur_are_refused():
    matcher = ItemMatcher(Domain(["a", "b"], other=False))
    items = pa.array(["b", "z"]).dictionary_encode()
    assert matcher.match(items[:1])[0].tolist() == [1]
    with pytest.raises(InputError, match="'z' is not in the domain"):
        matcher.match(items)


@pytest.mark.parametrize(
    ("in_log", "in_domain", "cause"),
    [
        ("7", "007", "leading zeros"),
        ("news", '"news"', "quotes"),
        ("cafe", "café", "accents"),
        ("cafÃ©", "café", "encoding"),
        ("news", "news,12", "one item a line"),
        ("/index.html", "news", "`item_column` or `domain`"),
        ("", "news", "empty"),
    ],
)
def test_a_large_share_of_unknown_items_gets_its_likely_cause(in_log, in_domain, cause):
    _, figures = ItemMatcher(Domain([in_domain])).match(pa.array([in_log]))
    assert figures.notices()[-1].startswith("warning")
    assert cause in figures.notices()[-1]
