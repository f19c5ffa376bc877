from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from ldp.errors import InputError
from ldp.parties.held_records import counted_records


@pytest.mark.parametrize("items", [["a", "b", "a"], [17, 18, 17]])
def test_every_container_gives_the_same_counts(items):
    column = pd.DataFrame({"item": items}, index=[9, 4, 7])["item"]
    lists = items, iter(items), np.array(items), pd.Series(items), column, pl.Series(items), pa.array(items)
    for records in (*lists, Counter(items), Counter(items).items(), column.value_counts()):
        held = Counter()
        for item, count in counted_records(records):
            held[item] += count
        assert held == Counter(items), records


@pytest.mark.parametrize(
    "records",
    [
        pd.Series({"a": 5}),
        pd.Series({17: 5, 3: 1, 4: 1}),
        pd.Series(["a"]).value_counts(normalize=True),
        pd.DataFrame({"item": [17]}).groupby("item").size(),
        pd.DataFrame({"item": ["a"]}),
        pl.Series(["a"]).value_counts(),
        pa.table({"item": ["a"]}),
        pa.array(["a"]).value_counts(),
        np.zeros((2, 2)),
        bytearray(b"a"),
        None,
    ],
    ids=lambda records: type(records).__name__,
)
def test_a_container_that_could_be_misread_is_refused(records):
    with pytest.raises(InputError):
        counted_records(records)
