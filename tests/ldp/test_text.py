import enum
import uuid
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp.errors import InputError
from ldp.text import id_text, value_text

UUID = uuid.UUID("a8098c1a-f86e-11da-bd1a-00112444be1e")

SPELLINGS = {
    "1": [
        1,
        1.0,
        "1",
        "1.0",
        "1.00",
        "1,0",
        " 1\t",
        "\xa01\0\0",
        "\ufeff1",
        b"1",
        Decimal("1.00"),
        np.uint8(1),
    ],
    "0": [0, -0.0, "0.0", Decimal("-0.00")],
    "1.5": [1.5, np.float32(1.5), Decimal("1.50"), "1.5"],
    "12000000": [Decimal("1.2E+7"), "1.2E7", "1.200000000000000000e+07", 1.2e7],
    str(2**70): [2**70, Decimal(2**70), str(2**70)],
    "zo\xeb": ["zo\xeb", "zoe\u0308", "zoe\u0308".encode()],
    str(UUID): [UUID, UUID.bytes, str(UUID).upper()],
    None: [None, float("nan"), Decimal("NaN"), "", "  ", "NaN", "nan", b""],
}


@pytest.mark.parametrize("canonical", SPELLINGS)
def test_one_person_has_one_id(canonical):
    assert {id_text(spelling) for spelling in SPELLINGS[canonical]} == {canonical}


def test_different_people_keep_their_ids():
    ids = [
        "007",
        "07",
        "7",
        "07.0",
        "NA",
        "None",
        "null",
        "Nan",
        "1e5",
        "12E345",
        "1.1",
        "1.10",
        "+7",
        "a",
        "A",
    ]
    ids += [str(2**64), str(2**64 + 1)]
    assert [id_text(text) for text in ids] == ids


@pytest.mark.parametrize(
    "rounded",
    [2.0**53, np.float32(2**24), float("inf"), "9007199254740992.0", "1e+16", "1.23457E+11", "1,23457E+11"],
)
def test_an_id_that_may_have_lost_digits_is_refused(rounded):
    with pytest.raises(InputError, match="lost digits"):
        id_text(rounded)


def test_a_string_enum_reads_as_its_value():
    assert value_text(enum.Enum("Page", {"HOME": "home"}, type=str).HOME) == "home"


def test_a_list_is_no_item():
    with pytest.raises(InputError, match="list"):
        value_text(["a"])


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.text("019.,-+eE \u0301\u2000naN", max_size=8))
def test_a_canonical_id_stays_as_it_is(text):
    try:
        canonical = id_text(text)
    except InputError:
        return
    assert id_text(canonical) == canonical
