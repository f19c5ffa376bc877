import csv
import io
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.question_logs import generated
from ldp import Bins, Question, Series
from ldp.display.question_wording import amount
from ldp.display.release_page import release_page
from ldp.display.series_page import series_page
from ldp.releases.answer import Figure
from tests.releases import day
from userldp.pipelines.publishing.tables import release_csv

BY = {"<b>": ["<script>", "=1+1"]}


def released(question, seed=0):
    log = generated(question, 3000)
    return replace(log, slices=np.minimum(log.slices, 1)).release(4, seed)


@pytest.mark.parametrize(
    "question",
    [
        Question(list("abc"), by=BY),
        Question(list("abc"), by=BY, measure="reach"),
        Question(Bins([0, 9, 99]), by=BY),
    ],
    ids=["shares", "reach", "numbers"],
)
def test_slices_are_shown_everywhere_and_their_names_stay_text(question):
    release = released(question)
    series = Series([replace(released(question, seed), window=day(seed)) for seed in (0, 1)])
    for page in release_page(release), series_page(series):
        assert "&lt;script&gt;" in page
        assert page.count("<script>") == 1
        assert "by <b>" not in page
        assert "too small to measure" in page
    assert "Side by side" in release_page(release)
    (empty,) = (line for line in str(release).splitlines() if "too small to measure" in line)
    assert empty.startswith("(other)")
    rows = csv.DictReader(io.StringIO(release_csv(release).decode()))
    assert list(dict.fromkeys(row["slice"] for row in rows)) == ["(all)", "<script>", "'=1+1", "(other)"]


def test_reach_is_named_and_counted():
    release = released(Question(list("abc"), measure="reach"))
    users = amount(Figure(*release.results.overall.counts[:, 0]), 0).estimate
    for text in str(release), release_page(release):
        assert "does not sum to 100%" in text
        assert "total variation" not in text
        assert users in text


def test_bins_keep_their_order_beside_the_mean_and_the_rule_for_other_values():
    release = released(Question(Bins([0, 1, 20, 99])))
    assert [line[:8].strip() for line in str(release).splitlines()[1:4]] == list(release.labels)
    for text in str(release), release_page(release):
        assert amount(release.mean).estimate in text
        assert "above 99 counts as that limit" in text


def test_an_amount_keeps_the_digits_that_its_interval_supports_and_rounds_it_outward():
    assert str(amount(Figure(72.4449, 71.919, 73.011))) == "72.4 (71.9 to 73.1)"
    assert str(amount(Figure(12345.6, 11000.5, 13000.5))) == "12,346 (11,000 to 13,001)"
