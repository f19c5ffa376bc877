import json
from dataclasses import replace

import numpy as np
import pytest

from ldp import InputError, Series, compare
from ldp.display.series_page import series_page
from ldp.estimate import Estimate
from ldp.releases.change import Rows, change
from tests.releases import AWKWARD, day, made_up, numbered
from userldp.pipelines.publishing import publish

BASE = made_up(numbered(200), noise=0.001)


def with_raw(release, raw, **fields):
    noise = release.estimate.standard_error
    return replace(release, estimate=Estimate(release.estimate.shares, raw, noise, 0 * raw, 0.1), **fields)


def marked_share(draw, **rows):
    """Of 1,000 pairs that differ by noise alone. A true 5% gives 7% or more once in 300 seeds."""
    tables = [replace(Rows.of(with_raw(BASE, 0.005 + draw(200))), **rows) for _ in range(2000)]
    return np.mean([change(*tables[at : at + 2], 0.95).moved.any() for at in range(0, 2000, 2)])


@pytest.mark.slow
def test_noise_alone_is_seldom_marked_and_understated_noise_often():
    generator = np.random.default_rng(0)
    assert 0.02 < marked_share(lambda size: generator.normal(0, 0.001, size)) < 0.07
    assert marked_share(lambda size: generator.normal(0, 0.0011, size)) > 0.1

    def laplace(size):
        return generator.laplace(0, 0.001 / np.sqrt(2), size)

    assert marked_share(laplace, heavy_tails=True) < 0.07 < marked_share(laplace)


def test_a_real_move_is_marked_and_a_lucky_one_is_not():
    step = np.zeros(200)
    step[:3] = 0.01, -0.01, 0.0035  # 7, 7 and 2.5 standard errors of a difference
    found = compare(BASE, with_raw(BASE, BASE.estimate.raw + step)).columns()
    assert np.flatnonzero(found["moved"]).tolist() == [0, 1]
    assert found["difference"] == pytest.approx(step)
    assert (found["low"][2], found["high"][2]) == pytest.approx(
        (0.0035 - 0.00277, 0.0035 + 0.00277), abs=1e-5
    )


def test_only_rows_with_one_meaning_are_compared():
    comparison = compare(made_up(["a", "b", "c", "(other)"]), made_up(["c", "a", "d", "(other)"]))
    assert (comparison.columns()["item"], comparison.left_out) == (["c", "a"], 3)
    assert comparison.columns()["moved"] == [True, True]
    with pytest.raises(InputError, match="differ in their weight"):
        compare(BASE, replace(BASE, weight="records"))
    with pytest.raises(InputError, match="no item in common"):
        compare(BASE, made_up())


def test_the_command_keeps_text_as_text_and_names_a_seeded_release(ldp, tmp_path):
    labels = [label for label in AWKWARD if label != "\ud800"]
    publish(made_up(labels), tmp_path / "a")
    publish(made_up(labels[::-1], seed=1, private=False), tmp_path / "b")
    shown = ldp("compare", tmp_path / "a", tmp_path / "b").stdout
    assert ("rose" in shown, "fell" in shown, "NOT PRIVATE" in shown, "\x1b" in shown) == (
        True,
        True,
        True,
        False,
    )
    listed = json.loads(ldp("compare", tmp_path / "a", tmp_path / "b/estimate.json", "--json").stdout)
    assert [row["item"] for row in listed["items"]] == labels[::-1]


def test_the_report_of_windows_marks_a_move_where_it_happens():
    steady = [made_up(["<b>", "sport", "weather"], seed=number, window=day(number)) for number in range(20)]
    assert 'class="moved"' not in series_page(Series(steady))
    jumped = with_raw(steady[-1], steady[-1].estimate.raw + np.array([0.1, 0, 0]))
    page = series_page(Series([*steady[:-1], jumped]))
    assert page.count('class="moved"') == 1
    assert "<th>2026-01-20<td><bdi>&lt;b&gt;</bdi><td>+" in page
