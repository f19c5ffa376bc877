import json

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.pipelines.reading.support import FUZZ
from userldp.pipelines.reading import parse_events

GOOD = b'{"User_ID": 1.0, "item": 7, "at": "2026-01-01T00:00:00Z"}'


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (b"", "not valid JSON"),
        (b"\xff", "UTF-8"),
        (b"[]", "not a JSON object"),
        (b"[" * 100_000, "nested deeper"),
        (b'{"user_id": 1e20, "item": 7, "at": 1767225600}', "lost digits"),
        (b'{"user_id": 1, "item": 7}', "time is empty"),
        (b'{"user_id": 1, "item": 7, "at": "01/02/2026"}', "dmy, mdy"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_message_is_set_aside_with_its_reason(message, reason):
    batch, rejected = parse_events([GOOD, message, GOOD], time_column="at")
    assert batch.select(["user", "item"]).to_pylist() == [{"user": "1", "item": "7"}] * 2
    assert batch["time"].cast(pa.int64()).to_pylist() == [1767225600000] * 2
    assert list(rejected) == [1]
    assert reason in rejected[1]


VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(st.characters(), max_size=5)
    | st.just("\ud800"),
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=2,
)
MESSAGES = st.dictionaries(st.sampled_from(["user_id", "item", "at"]), VALUES).map(json.dumps).map(str.encode)


@FUZZ
@given(st.lists(MESSAGES | st.binary(max_size=10) | st.just(GOOD), max_size=4), st.sampled_from([None, "at"]))
def test_every_message_is_a_row_or_is_rejected(messages, time_column):
    batch, rejected = parse_events(messages, time_column=time_column)
    assert len(batch) + len(rejected) == len(messages)
