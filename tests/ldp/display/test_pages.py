from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from ldp.display.escaping import visible
from ldp.display.page import axis
from ldp.display.release_page import release_page
from ldp.display.series_page import series_page
from ldp.releases.release import Release
from ldp.releases.series import Series
from tests.releases import AWKWARD, BALANCE, day, made_up, numbered


class Parsed(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.items, self._section = [], {}, None
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        if tag == "section":
            self._section = dict(attributes)["id"]

    def handle_data(self, text):
        if self.lasttag == "bdi" and text.strip():
            self.items.setdefault(self._section, []).append(text)


def test_no_text_of_a_release_becomes_markup():
    attack = "</title></style><marquee>"
    release = made_up(AWKWARD, noise=1e-4, warnings=(attack,), window=replace(day(0), timezone=attack))
    estimate = replace(release.estimate, parameters={attack: [attack, {attack: attack}]})
    release = replace(release, estimate=estimate, protocol=attack, weight=attack)
    for markup in release_page(release), series_page(Series([release])):
        parsed = Parsed(markup)
        assert parsed.tags.count("script") == 1
        assert not {"img", "marquee"} & set(parsed.tags)
        assert sorted(*parsed.items.values()) == sorted(map(visible, AWKWARD))
        assert markup.replace("\n", "").isprintable()
    assert Parsed(release._repr_html_()).tags == ["iframe"]


def test_each_item_is_listed_once_on_its_side_of_zero():
    release = made_up(numbered(1500), noise=2e-4)
    labels, clear = np.array(release.labels), release.interval[0] > 0
    items = Parsed(release_page(release)).items
    assert sorted(items["estimates"]) == sorted(labels[clear])
    assert sorted(items["unclear"]) == sorted(labels[~clear])


def test_a_page_says_how_many_items_it_leaves_out():
    markup = release_page(made_up(numbered(300), noise=1e-5), most_items=100)
    assert len(Parsed(markup).items["estimates"]) == 100
    assert "200 more items did not fit" in markup


def test_the_page_is_made_from_the_release_alone():
    release = made_up(AWKWARD, window=day(0), ledger=BALANCE, warnings=("careful",))
    assert release_page(Release.from_json(release.to_json())) == release_page(release)


def test_a_seeded_page_shows_no_privacy_figures():
    release = made_up(private=False)
    assert "NOT PRIVATE" in release_page(release)
    assert str(release.guarantee.central_epsilon) in release_page(made_up())
    assert str(release.guarantee.central_epsilon) not in release_page(release)


def test_windows_with_other_items_draw_a_warning():
    alike = [made_up(window=day(0)), made_up(window=day(1))]
    assert "differ in their items" not in series_page(Series(alike))
    assert "differ in their items" in series_page(Series([*alike, made_up("ab", window=day(2))]))


@pytest.mark.parametrize("highest", [1e-7, 0.0042, 0.06, 0.1, 0.30000001, 0.6, 0.99, 1])
def test_an_axis_covers_its_values_without_waste(highest):
    ticks = axis(highest)
    assert ticks[0] == 0
    assert ticks[-2] < highest <= ticks[-1] * (1 + 1e-9) <= 1.001
    assert 3 <= len(ticks) <= 7
