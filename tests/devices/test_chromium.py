"""The demo from end to end: the built client in real Chromium, against a real collector."""

import os
import re
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.conftest import CHECKOUT
from tests.pipelines.collector.running import stored
from userldp.pipelines.publishing import read_release

pytestmark = pytest.mark.javascript
READERS = 200
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def demo(built, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    path = os.pathsep.join(filter(None, [str(CHECKOUT), os.environ.get("PYTHONPATH")]))
    command = [sys.executable, "-m", "examples.devices.demo", f"--readers={READERS}"]
    with subprocess.Popen(
        command, cwd=folder, env=os.environ | {"PYTHONPATH": path}, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            url = next(line.split()[1] for line in process.stdout if line.startswith("Open http"))
            files = folder / "out" / "demo-devices"
            yield SimpleNamespace(url=url, files=files, stored=lambda: stored(files / "store"))
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "these tests need chromium on PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def device(browser, demo):
    """A browser profile of its own, with every report that it tried to upload."""
    context, uploads, errors, before = browser.new_context(), [], [], demo.stored()
    context.set_default_timeout(60_000)
    context.on("request", lambda sent: is_upload(sent) and uploads.append(sent.post_data))
    context.on("weberror", errors.append)

    def tab():
        page = context.new_page()
        page.goto(demo.url)
        expect(page.locator("#total")).not_to_be_empty()
        return page

    def collected():
        return [report.hex() for report in (demo.stored() - before).elements()]

    yield SimpleNamespace(context=context, tab=tab, uploads=uploads, collected=collected)
    context.close()
    assert errors == []


def is_upload(request):
    return request.method == "POST" and request.url.endswith("/reports")


def read(page, section, times):
    for _ in range(times):
        page.get_by_role("button", name=section).click()
    expect(page.locator("#counts")).to_contain_text(f"{section}: {times}")


def send(page, status):
    page.locator("#send").click()
    expect(page.locator("#status")).to_contain_text(status)


def test_the_crowd_is_released_and_shown(demo, device):
    assert read_release(str(demo.files / "release")).guarantee.users == READERS
    expect(device.tab().frame_locator("iframe").locator("body")).to_contain_text("weather")


def test_counts_the_report_and_the_total_survive_reloads(device):
    page = device.tab()
    read(page, "sport", 3)
    page.reload()
    expect(page.locator("#counts")).to_have_text("sport: 3")
    send(page, "has stored the report")
    page.reload()
    expect(page.locator("#total")).to_have_text("ε = 2.00 of 20")
    expect(page.locator("#counts")).to_be_empty()
    send(page, "has answered")
    assert device.uploads == device.collected() == [page.locator("code").inner_text().replace(" ", "")]


def test_two_tabs_lose_no_record_and_make_one_report(device):
    tabs = [device.tab(), device.tab()]
    for page in tabs:
        page.evaluate(
            """() => new BroadcastChannel("go").onmessage = ({ data }) => {
                for (const selector of data) document.querySelector(selector).click();
            }"""
        )
    in_both = "(clicks) => new BroadcastChannel('go').postMessage(clicks)"
    tabs[0].evaluate(in_both, ["#sections button"] * 10)
    expect(tabs[1].locator("#counts")).to_have_text("home: 20")
    tabs[0].evaluate(in_both, ["#send"] * 3)
    for page in tabs:
        expect(page.locator("#status")).to_contain_text(re.compile("has stored|has answered"))
        expect(page.locator("#total")).to_have_text("ε = 2.00 of 20")
    assert len(device.uploads) > 1, "the calls did not overlap"
    assert list(set(device.uploads)) == device.collected()


def test_offline_nothing_is_spent_and_a_report_that_was_cut_off_is_sent_later(device):
    page = device.tab()
    read(page, "news", 1)
    device.context.set_offline(True)
    send(page, "cannot be reached")
    expect(page.locator("#total")).to_have_text("ε = 0.00 of 20")
    expect(page.locator("#counts")).to_have_text("news: 1")

    def go_offline(route):
        device.context.set_offline(True)
        route.abort("internetdisconnected")

    device.context.set_offline(False)
    page.route("**/login", go_offline, times=1)  # the plan is read by then, and the report made
    page.locator("#send").click()
    expect(page.locator("#reports")).to_contain_text("Waiting to be sent")
    expect(page.locator("#status")).to_contain_text("cannot be reached")
    kept = page.locator("code").inner_text().replace(" ", "")
    assert device.collected() == []
    device.context.set_offline(False)
    page.reload()
    send(page, "has stored the report")
    assert device.uploads == device.collected() == [kept]


def test_a_plan_that_asks_too_much_is_refused(device):
    page = device.tab()
    read(page, "food", 2)
    page.locator("#limit").select_option("1")
    send(page, "costs a local epsilon of 2, above the limit of 1")
    expect(page.locator("#total")).to_have_text("ε = 0.00 of 20")
    expect(page.locator("#counts")).to_have_text("food: 2")
    assert device.uploads == device.collected() == []
