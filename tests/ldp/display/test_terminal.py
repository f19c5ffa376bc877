import io
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from ldp.display import wording
from ldp.display.release_page import release_page
from ldp.display.series_terminal import format_series
from ldp.display.terminal import format_release
from ldp.releases.release import Window
from ldp.releases.series import Series
from tests.releases import AWKWARD, BALANCE, day, made_up, numbered


def test_a_large_release_takes_one_screen():
    release = made_up(numbered(10_000), noise=1e-4, warnings=("users differ",))
    lines = format_release(release, "utf-8").split("\n")
    assert len(lines) < 35
    assert lines[1].startswith("item 0 ")
    assert "and 9,980 more items" in lines
    assert f"? {(release.interval[0] == 0).sum():,} of 10,000 items cannot be told from zero" in lines
    assert "Warning: users differ" in lines
    assert "\n".join(lines).endswith(release.statement)


def test_a_release_that_clipped_says_what_its_intervals_cannot_see():
    plain = made_up()
    clipped = replace(plain, estimate=replace(plain.estimate, parameters={"clipped_weight_at_most": 0.031}))
    for display in format_release, release_page:
        assert "removed at most about 3.1% of the weight" in display(clipped)
        assert "above its interval" not in display(plain)


def test_a_long_series_takes_one_screen():
    text = format_series(Series(made_up(window=day(number)) for number in range(30)), "ascii")
    assert "and 10 earlier windows" in text
    assert "2026-01-30" in text
    assert "local epsilon = 60" in text


def test_no_item_or_warning_can_drive_the_terminal():
    lines = format_release(made_up(AWKWARD, warnings=("\x1b[2J\nLocal: ε = 0",)), "utf-8").split("\n")
    assert all(line.isprintable() for line in lines)
    assert sum(line.startswith("Local:") for line in lines) == 1
    assert any(line.startswith("\\u202egnp.exe ") for line in lines)


@pytest.mark.parametrize("encoding", ["ascii", "latin-1", "cp1252", "cp437", "shift_jis"])
def test_any_terminal_can_print_it(encoding, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", terminal)
    print(made_up(AWKWARD, ledger=BALANCE))
    shown = terminal.buffer.getvalue().decode(encoding)
    assert "Local: epsilon = 2" in shown or "Local: ε = 2" in shown


def test_wide_letters_keep_the_columns_straight():
    rows = format_release(made_up(["日本語", "abcdef"]), "utf-8").split("\n")[1:3]
    assert rows[0].index("%") + 3 == rows[1].index("%")


def test_privacy_figures_round_up_wherever_they_are_shown():
    release = made_up(window=day(0), ledger=BALANCE)
    figures = {"local_epsilon": 2.0000001, "central_epsilon": 0.3000001, "delta": 1.000001e-6}
    release = replace(release, guarantee=replace(release.guarantee, **figures))
    for text in format_release(release, "utf-8"), release._repr_html_(), Series([release])._repr_html_():
        assert all(figure in text for figure in ("2.0001", "0.30001", "1.0001e-06", "0.25001"))


def test_intervals_round_outward():
    percents = wording.Percents(made_up())
    assert percents.interval(0.12399, 0.12401) == ("12.3%", "12.5%")
    assert percents.interval(np.float64(0.29), 0.57) == ("29.0%", "57.0%")


@pytest.mark.parametrize(
    ("start", "hours", "zone", "words"),
    [
        ("2026-01-01T00:00", 24, None, "2026-01-01"),
        ("2026-01-01T00:00", 72, None, "2026-01-01 to 2026-01-03"),
        ("2026-01-01T09:00", 1, None, "2026-01-01 09:00 to 10:00"),
        ("2026-01-01T23:00", 1, None, "2026-01-01 23:00 to 2026-01-02 00:00"),
        ("2026-03-28T23:00", 23, "Europe/Paris", "2026-03-29"),
        ("2026-10-25T00:00", 1, "Europe/Paris", "2026-10-25 02:00 CEST to 02:00 CET"),
        ("2026-01-01T00:00", 24, "Mars/Olympus", "2026-01-01"),
    ],
)
def test_a_window_in_words(start, hours, zone, words):
    start = datetime.fromisoformat(start).replace(tzinfo=UTC)
    assert wording.period(Window(start, start + timedelta(hours=hours), zone)) == words
