from collections import Counter

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp.users import Users

RECORDS = st.lists(st.lists(st.sampled_from([0, 1, 5, 2**16, 2**31 - 1]), min_size=1, max_size=6), max_size=8)


def as_counters(users):
    edges = zip(users.offsets, users.offsets[1:], strict=False)
    return [Counter(dict(zip(users.items[a:b], users.counts[a:b], strict=True))) for a, b in edges]


@settings(derandomize=True, deadline=None)
@given(RECORDS, st.integers(1, 4), st.integers(1, 6))
def test_batches_and_selections_keep_every_histogram(records, most_users, most_entries):
    users, expected = Users.from_lists(records), [Counter(own) for own in records]
    parts = list(users.batches(most_users, most_entries))
    assert as_counters(Users.concatenate(parts)) == expected
    assert all(
        len(part) <= most_users and (len(part) == 1 or len(part.items) <= most_entries) for part in parts
    )
    assert as_counters(users.select(np.arange(len(users)) % 2 == 0)) == expected[::2]


def test_counted_records_add_up_beyond_their_own_type():
    users = Users.from_records(np.array([9, 4, 9]), np.array([1, 0, 1]), np.array([200, 1, 200], np.uint8))
    assert as_counters(users) == [{0: 1}, {1: 400}]
