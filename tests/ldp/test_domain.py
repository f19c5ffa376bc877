import pickle

import pytest

from ldp.domain import MAX_ITEM_LENGTH, Domain
from ldp.errors import InputError


def test_items_are_compared_as_text():
    domain = Domain(["007", "07", 7, "NA", "caf\xe9", "4.0"])
    items = ["007", "07", "7", 7, 7.0, "7.0", "NA", "cafe\u0301", 4.0, "0007", None, ""]
    assert [domain.code(item) for item in items] == [0, 1, 2, 2, 2, 2, 3, 4, 5, 6, 6, 6]


def test_case_and_spaces_are_forgiven_where_one_item_is_meant():
    domain = Domain(["On Air", "us", "US"])
    assert [domain.code(item) for item in [" on\xa0 air", "us", "US", " US ", "Us"]] == [0, 1, 2, 2, 3]


def test_labels_stay_as_the_operator_spelt_them():
    assert Domain(["cafe\u0301"]).labels == ("cafe\u0301", "(other)")


@pytest.mark.parametrize(("item", "cause"), [("c", "'c' is not in the domain"), (None, "is empty")])
def test_without_other_an_unknown_item_is_refused(item, cause):
    with pytest.raises(InputError, match=cause):
        Domain(["a", "b"], other=False).code(item)


@pytest.mark.parametrize(
    ("items", "other", "cause"),
    [
        ([], True, "empty"),
        (["a", " "], True, "item 2 .* empty"),
        (["a", None], True, "item 2 .* empty"),
        (["a"], False, "one item"),
        (["a", "b", "a"], True, "duplicate, 'a'"),
        (["caf\xe9", "cafe\u0301"], True, "duplicate"),
        ([1, "1"], True, "duplicate"),
        (["(other)"], True, "unknown items"),
        (["x" * (MAX_ITEM_LENGTH + 1)], True, "characters"),
        (["\ud800"], True, "Unicode"),
        ("domain.txt", True, "single string"),
    ],
)
def test_a_bad_domain_is_refused(items, other, cause):
    with pytest.raises(InputError, match=cause):
        Domain(items, other)


def test_an_endless_domain_is_refused_at_the_limit(monkeypatch):
    monkeypatch.setattr("ldp.domain.MAX_ITEMS", 10)
    assert Domain(range(10)).categories == 11
    with pytest.raises(InputError, match="over 10 items"):
        Domain(range(10**12))


def test_a_pickled_domain_is_the_same():
    domain = Domain(["a", "b"], other=False)
    assert pickle.loads(pickle.dumps(domain)) == domain
