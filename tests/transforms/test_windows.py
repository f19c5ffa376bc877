from datetime import datetime

import numpy as np
import pytest

from ldp import InputError
from userldp.transforms.windows import DAY, Windows, milliseconds, moment


def bounds(windows, text):
    return [
        moment(edge).isoformat()[:16] for edge in windows.bounds(milliseconds(datetime.fromisoformat(text)))
    ]


@pytest.mark.parametrize(
    ("window", "zone", "instant", "expected"),
    [
        ("1h", None, "2026-01-01T10:00:00Z", ["2026-01-01T10:00", "2026-01-01T11:00"]),
        ("1d", None, "1969-12-31T23:59:59Z", ["1969-12-31T00:00", "1970-01-01T00:00"]),
        ("1w", None, "2026-01-01T00:00:00Z", ["2025-12-29T00:00", "2026-01-05T00:00"]),
        ("1d", "Europe/Paris", "2026-03-29T12:00:00Z", ["2026-03-28T23:00", "2026-03-29T22:00"]),
        ("1d", "Europe/Paris", "2026-10-25T12:00:00Z", ["2026-10-24T22:00", "2026-10-25T23:00"]),
        ("1d", "Asia/Kolkata", "2026-01-01T19:00:00Z", ["2026-01-01T18:30", "2026-01-02T18:30"]),
    ],
)
def test_bounds(window, zone, instant, expected):
    assert bounds(Windows.parse(window, zone), instant) == expected


@pytest.mark.parametrize("zone", [None, "America/Sao_Paulo", "America/St_Johns", "Pacific/Apia"])
@pytest.mark.parametrize("window", ["1d", "1w"])
def test_windows_tile_time_where_clocks_jump_at_midnight(window, zone):
    windows = Windows.parse(window, zone)
    instants = np.arange(14_800 * DAY, 15_400 * DAY, DAY // 24) + 45 * 60_000  # July 2010 to March 2012
    edges = np.array([windows.bounds(instant) for instant in instants.tolist()])
    assert ((edges[:, 0] <= instants) & (instants < edges[:, 1])).all()
    assert (windows.starts(instants) == edges[:, 0]).all()


@pytest.mark.parametrize(
    ("window", "zone"),
    [("0d", None), ("1.5h", None), ("day", None), ("1h", "Europe/Paris"), ("1d", "Paris"), ("1d", "../x")],
)
def test_bad_windows_are_refused(window, zone):
    with pytest.raises(InputError):
        Windows.parse(window, zone)
