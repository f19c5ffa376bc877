import pytest

from ldp.errors import InputError
from userldp.transforms.records.figures import LogFigures


def test_counts_add_up_and_examples_stay_few():
    parts = [LogFigures(rows=2, unknown_items=1, unknown_examples=(item,)) for item in "aabcd"]
    assert sum(parts, LogFigures()) == LogFigures(rows=10, unknown_items=5, unknown_examples=("a", "b", "c"))


def test_a_clean_log_has_no_notices():
    assert LogFigures(rows=5).notices() == []


def test_skipped_rows_are_counted_on_the_terminal():
    assert LogFigures(rows=1990, without_id=6, unparsable=4).notices() == [
        "skipped 4 of 2,000 rows (0.2%) that cannot be parsed",
        "skipped 6 of 2,000 rows (0.3%) without a user id",
    ]


def test_an_item_cannot_steer_the_terminal():
    (notice,) = LogFigures(rows=100, unknown_items=1, unknown_examples=("\x1b[2J\n" * 100,)).notices()
    assert notice.isprintable()
    assert len(notice) < 250


def test_the_run_fails_just_beyond_the_share_of_bad_rows():
    LogFigures(rows=990, unparsable=10).check(0.01)
    with pytest.raises(InputError, match=r"11 of 1,000 rows .* `max_bad_share`"):
        LogFigures(rows=989, unparsable=11).check(0.01)


@pytest.mark.parametrize(
    ("figures", "cause"),
    [
        (LogFigures(), "empty"),
        (LogFigures(without_id=3), "`user_column`"),
        (LogFigures(unparsable=3), "parsed"),
    ],
)
def test_a_log_without_users_fails_whatever_the_share(figures, cause):
    with pytest.raises(InputError, match=cause):
        figures.check(1.0)
