import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from ldp import InputError, Method
from userldp.pipelines import estimate
from userldp.pipelines.sample import SECTIONS, mean_histogram, sample_log

LOG = sample_log(users=3000)
ONE_RECORD = Method("one-record")


def test_arrow_pandas_and_polars_give_the_same_release():
    frames = LOG, LOG.to_pandas().astype({"item": "category"}), pl.from_arrow(LOG)
    releases = [estimate(frame, SECTIONS, local_epsilon=4, method=ONE_RECORD, seed=1) for frame in frames]
    assert len({release.to_json() for release in releases}) == 1
    # The TV is 0.025 ± 0.007 here, and that of the uniform distribution is 0.32.
    assert np.abs(releases[0].estimate.shares[:-1] - mean_histogram(LOG)).sum() / 2 < 0.06
    assert pd.DataFrame(releases[0].columns())["item"].tolist() == [*SECTIONS, "(other)"]


def test_a_pandas_column_of_mixed_types_keeps_each_person_whole(capsys):
    ids = pd.Series([1, "1", 1.0, 2**70, 2**70 + 1, None, float("nan"), pd.NA], dtype=object)
    frame = pd.DataFrame({"who": ids, "what": ["home"] * 8, "unused": [object()] * 8})
    release = estimate(frame, SECTIONS, central_epsilon=1, user_column="who", item_column="what")
    assert release.guarantee.users == 3
    assert release.private
    assert "skipped 3 of 8 rows" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("records", "message"),
    [([(1, "home")], "Table or a DataFrame"), (pa.table({"item": ["home"]}), "user_id"), (LOG[:0], "empty")],
)
def test_bad_records_are_refused(records, message):
    with pytest.raises(InputError, match=message):
        estimate(records, SECTIONS, local_epsilon=1, method=ONE_RECORD)
