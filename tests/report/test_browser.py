"""The page in headless Chromium."""

import shutil

import pytest

pytestmark = pytest.mark.browser

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.fail("put chromium on PATH to run the browser tests")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.mark.parametrize(("width", "per_row"), [(360, 1), (1200, 2)])
def test_it_loads_offline_and_fits_the_screen(browser, full, width, per_row):
    tab = browser.new_context(offline=True, viewport={"width": width, "height": 800}).new_page()
    requests, complaints = [], []
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("console", lambda message: complaints.append(message.text))
    tab.goto(full.page.path.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [full.page.path.as_uri()]
    assert complaints == []
    assert tab.evaluate("[...document.images].map(image => image.naturalWidth)") == [800] * len(
        full.page.pictures
    )
    for summary in tab.locator("summary").all():
        summary.click()
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    tops = tab.evaluate("[...document.querySelector('figure').querySelectorAll('img')].map(image => image.y)")
    assert tops.count(tops[0]) == per_row


def test_print_opens_the_folded_parts_and_cuts_no_table(browser, full):
    tab = browser.new_page(viewport={"width": 688, "height": 1000})  # A4 within the margins
    tab.goto(full.page.path.as_uri())
    folded = "document.querySelector('details table').checkVisibility()"
    assert not tab.evaluate(folded)
    tab.emulate_media(media="print")
    assert tab.evaluate(folded)
    assert tab.evaluate("document.documentElement.scrollWidth") <= 688
