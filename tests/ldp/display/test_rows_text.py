import csv
import io
import json
import math

import numpy as np
import pytest

from ldp.display import rows_text
from ldp.display.escaping import JsonRows, json_document
from userldp.pipelines.publishing import tables

NAMES = ["a-1", "100%s", 'say "a",', "null", "é", " =1", "x;=2", "-7", "two\nlines", "plain"]


@pytest.fixture(params=[1, 3, 100])
def columns(request, monkeypatch):
    monkeypatch.setattr(rows_text, "_ROWS_AT_ONCE", request.param)
    drawn = np.random.default_rng(0).random(5) ** 40
    return {"item": NAMES, "share": [0.0, 1.0, 5e-324, math.inf, None, *drawn.tolist()]}


def test_json_keeps_every_text_and_number_however_the_rows_are_cut(columns):
    rows = [
        {"item": item, "share": None if share == math.inf else share}
        for item, share in zip(*columns.values(), strict=True)
    ]
    text = json_document({"v": 1}, items=JsonRows(columns), slices=[{"items": JsonRows(columns)}])
    assert json.loads(text) == {"v": 1, "items": rows, "slices": [{"items": rows}]}
    assert isinstance(json.loads(text)["items"][0]["share"], float)


def test_csv_keeps_every_number_and_disarms_formulas_however_the_rows_are_cut(columns):
    items, shares = zip(*csv.reader(io.StringIO(tables._rows(columns).decode())), strict=True)
    assert list(items) == [*NAMES[:5], "' =1", "x;'=2", "-7", "two\\nlines", "plain"]
    assert [float(share or "inf") for share in shares] == [
        math.inf if share is None else share for share in columns["share"]
    ]
