import io
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from ldp.display.escaping import visible
from tests.releases import AWKWARD, BALANCE, day, made_up, numbered
from userldp.pipelines.publishing import publish, publish_series, window_folder

pytestmark = pytest.mark.browser

# Where the first bar and its interval are drawn, in shares, read off the axis as a person would.
MEASURE = """table => {
  const centre = (tick) => tick.getBoundingClientRect().x + tick.getBoundingClientRect().width / 2;
  const ticks = [...table.querySelectorAll("thead span")], last = ticks.at(-1);
  const plot = table.querySelector("tbody .plot div"), origin = plot.getBoundingClientRect().x;
  const top = parseFloat(last.textContent) / 100;
  const share = (x) => top * (x - centre(ticks[0])) / (centre(last) - centre(ticks[0]));
  const [bar, line] = ["::before", "::after"].map((part) => getComputedStyle(plot, part));
  const low = origin + parseFloat(line.left);
  return [origin + parseFloat(bar.width), low, low + parseFloat(line.width)].map(share);
}"""


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "these tests need chromium on PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def visit(browser):
    """Opens a folder's report offline. The test fails if the page complains or asks for anything."""
    contexts, troubles = [], []

    def open_report(folder, width=1000, **options):
        contexts.append(
            browser.new_context(viewport={"width": width, "height": 800}, offline=True, **options)
        )
        page = contexts[-1].new_page()
        page.on("console", lambda message: troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("request", lambda asked: asked.is_navigation_request() or troubles.append(asked.url))
        page.goto((folder / "report.html").as_uri())
        return page

    yield open_report
    for context in contexts:
        context.close()
    assert troubles == []


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    folder, release = tmp_path_factory.mktemp("large"), made_up(numbered(10_000), noise=2e-4)
    publish(release, folder)
    return folder, release


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    folder = tmp_path_factory.mktemp("series")
    for number in 0, 1, 3:
        release = made_up(AWKWARD, seed=number, window=day(number), ledger=BALANCE, warnings=("careful",))
        publish(release, window_folder(folder, day(number)))
    publish_series(folder)
    return folder


def test_awkward_items_stay_text(visit, series):
    for folder in series, series / day(0).name:
        page = visit(folder)
        assert sorted(page.locator("bdi").all_text_contents()) == sorted(map(visible, AWKWARD))
        assert page.title().startswith("Share of each item")
        assert page.locator("img").count() == 0
        assert "0.25001 spent of 1" in page.inner_text("#ledger")
        assert "which windows a user was active in" in page.inner_text("#privacy")


def test_bars_and_intervals_agree_with_their_axis_also_in_a_fold(visit, large):
    folder, release = large
    page = visit(folder)
    page.click("#estimates > details > summary")
    page.locator("#estimates details details > summary").first.click()
    for table in page.locator("#estimates table").all()[:2]:
        index = release.labels.index(table.locator("bdi").first.inner_text())
        true = [values[index] for values in (release.estimate.shares, *release.interval)]
        assert table.evaluate(MEASURE) == pytest.approx(true, rel=0.01)


def test_the_wide_range_is_drawn_where_its_figures_say(visit, tmp_path):
    plain = made_up()
    unclipped = replace(plain.estimate, standard_error=np.full(3, 0.05))
    release = replace(plain, estimate=replace(plain.estimate, unclipped=unclipped))
    publish(release, tmp_path)
    table = visit(tmp_path).locator("#estimates table")
    top = float(table.locator("thead span").last.inner_text().rstrip("%")) / 100
    pixels = imread(io.BytesIO(table.locator("tbody .plot div").first.screenshot()))
    in_band = (np.abs(pixels[..., :3] - to_rgb("#f7e6bd")) < 0.01).all(axis=2).any(axis=0)
    drawn = top * np.flatnonzero(in_band)[[0, -1]] / len(in_band)
    assert drawn == pytest.approx(release.results.overall.wide[:, 0], abs=0.005)


def test_any_of_ten_thousand_items_can_be_found(visit, large):
    page = visit(large[0])
    assert page.locator("tbody tr").count() == 10_000
    assert page.evaluate("document.documentElement.scrollHeight") < 3500
    page.fill("input", " ITEM 999")
    found = page.locator("#search bdi").all_inner_texts()
    assert (found[0], len(found)) == ("item 999", 11)
    assert not page.is_visible("#estimates")
    page.fill("input", "<b>")
    assert page.inner_text("[role=status]") == "0 items match."
    page.fill("input", "")
    assert page.is_visible("#estimates")


def test_without_scripts_every_item_is_still_there(visit, large):
    page = visit(large[0], java_script_enabled=False)
    assert not page.is_visible("input")
    page.click("#unclear > details > summary")
    page.locator("#unclear details details > summary").last.click()
    assert page.locator("#unclear tbody tr").last.is_visible()


def test_a_narrow_window_needs_no_sideways_scrolling(visit, series, large):
    for folder in series, series / day(0).name, large[0]:
        page = visit(folder, width=320)
        assert page.evaluate("document.documentElement.scrollWidth") <= 320
        assert page.locator("svg, #estimates td.plot div").first.bounding_box()["width"] > 200


def test_a_large_report_prints_on_a_few_white_pages(visit, large):
    page = visit(large[0], color_scheme="dark")
    assert 1 <= len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) <= 3
    page.emulate_media(media="print")
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(255, 255, 255)"
    assert page.is_visible("#privacy")
    assert not page.is_visible("input")


def test_a_series_leaves_a_gap_for_a_missing_window_and_links_to_the_others(visit, series):
    page = visit(series)
    line = page.locator(".line").first
    assert re.findall(r"M(\d+)", line.get_attribute("d")) == ["0", "7500"]
    page.click("#windows a >> text=2026-01-04")
    assert page.inner_text("h1").endswith("2026-01-04")


def test_a_notebook_shows_the_report_in_a_frame(visit, tmp_path):
    cell = made_up([*AWKWARD, *numbered(100)], noise=1e-4)._repr_html_()
    (tmp_path / "report.html").write_text(f"<meta charset=utf-8><title>notebook</title>{cell}", "utf-8")
    page = visit(tmp_path)
    frame = page.frame_locator("iframe")
    frame.locator("input").fill("<script")
    assert frame.locator("#search bdi").all_inner_texts() == [AWKWARD[0]]
    assert page.title() == "notebook"
