import uuid
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp.errors import InputError
from ldp.text import id_text
from userldp.transforms.records.arrow_text import as_text

ONE_NOBODY_TWO = [
    *(pa.array([1, None, 2], kind) for kind in (pa.int8(), pa.uint64(), pa.float32(), pa.decimal128(9, 2))),
    *(pa.array(["1.0", "", " 2"], kind) for kind in (pa.string(), pa.large_string(), pa.string_view())),
    *(pa.array([b"1", None, b"2"], kind) for kind in (pa.binary(), pa.binary(1), pa.binary_view())),
    pa.array([1.0, float("nan"), 2.0]),
    pa.array(np.array([1, np.nan, 2], np.float16)),
    pa.array(["1", None, "2"]).dictionary_encode(),
    pa.array(["x.y", "1", "NaN", "2", "é"]).slice(1, 3),
    pa.chunked_array([pa.array(["1", None]).dictionary_encode(), pa.array(["2"]).dictionary_encode()]),
    pc.run_end_encode(pa.array([1, None, 2])),
]


@pytest.mark.parametrize("ids", ONE_NOBODY_TWO, ids=lambda ids: str(ids.type))
def test_every_type_gives_the_same_ids(ids):
    assert as_text(ids).to_pylist() == ["1", None, "2"]


@pytest.mark.parametrize("ids", [pa.nulls(2), pa.nulls(2, pa.string()), pa.chunked_array([], pa.string())])
def test_a_column_without_ids_belongs_to_nobody(ids):
    assert as_text(ids).to_pylist() == [None] * len(ids)


def test_a_uuid_is_one_user_as_bytes_and_as_text():
    person = uuid.UUID("a8098c1a-f86e-11da-bd1a-00112444be1e")
    stored = [pa.array([person.bytes], kind) for kind in (pa.uuid(), pa.binary(16), pa.binary())]
    assert {as_text(ids)[0].as_py() for ids in [*stored, pa.array([str(person).upper()])]} == {str(person)}


def test_large_decimals_stay_distinct():
    ids = [10**30, 10**30 + 1]
    assert as_text(pa.array(map(Decimal, ids), pa.decimal128(38, 0))).to_pylist() == list(map(str, ids))


@pytest.mark.parametrize(
    "ids", [pa.array([1.0, 2.0**53]), pa.array([2.0**24], pa.float32()), pa.array(["1E+11"])]
)
def test_rounded_ids_are_refused(ids):
    with pytest.raises(InputError, match="lost digits"):
        as_text(ids)


def test_a_column_of_lists_is_refused():
    with pytest.raises(InputError, match="one value a row"):
        as_text(pa.array([[1]]))


PIECES = [*"017.,-+eE \0\u0301\u2000\ufeff", ".0", "NaN", "nan", "A8098C1A-F86E-11DA-BD1A-00112444BE1E"]


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(
    st.lists(st.none() | st.lists(st.sampled_from(PIECES), max_size=4).map("".join), max_size=3)
    | st.lists(st.floats(), max_size=3)
    | st.lists(st.binary(max_size=17), max_size=3)
)
def test_columns_and_single_values_agree(ids):
    try:
        expected = [id_text(value) for value in ids]
    except InputError:
        with pytest.raises(InputError):
            as_text(pa.array(ids))
    else:
        assert as_text(pa.array(ids)).to_pylist() == expected
